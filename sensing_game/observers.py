"""The class that a user's own checks and metrics extend, and what it is shown of each slot."""

from collections.abc import Mapping
from typing import Any

from msgspec import Struct

from sensing_game.agents import Outcome
from sensing_game.host import PRESENT


class Slot(Struct, frozen=True):
    """What was really so in one slot. Tables are keyed by SU.

    number:      the slot, counted from 0
    sus:         the SUs that took part, in rising order
    channel_of:  each SU's channel, or None if it sat out
    busy:        the channels whose PU was on, in rising order
    outcomes:    each SU's Outcome
    causes:      why an SU's transmission failed: "su_collision", "pu_hit" or "pu_return"
    state:       the latest value of each name that an SU has logged since it last started
    calm_slots:  the slots since a fault last acted, this one included; 0 while one does
    """

    number: int
    sus: tuple[int, ...]
    channel_of: Mapping[int, int | None]
    busy: tuple[int, ...]
    outcomes: Mapping[int, Outcome]
    causes: Mapping[int, str]
    state: Mapping[int, Mapping[str, Any]]
    calm_slots: int


class Observer:
    """Your own part of the monitor. It sees the truth, checks and measures it, and changes nothing.

    Each run has one instance, made with `monitor.observer_options` as keyword arguments. Names
    are lower-case identifiers, at most 100 for checks and 100 for metrics.
    """

    def observe(self, slot: Slot) -> None:
        """Called for each slot in turn."""

    def require(self, condition: object, name: str, detail: object = "") -> None:
        """Call this in `observe`. A false condition fails the named check. The run goes on."""
        checks = getattr(PRESENT.get(), "situation", None)
        if not hasattr(checks, "require"):
            raise ValueError("self.require works only within observe, while a run calls that")
        checks.require(bool(condition), name, detail)  # type: ignore[union-attr]

    def metrics(self) -> Mapping[str, float | bool | None]:
        """Called once the run is complete. Return a dict of numbers, booleans or None."""
        return {}


# Classes that extend these are saved with a run, and must name them as later releases will.
Observer.__module__ = Slot.__module__ = "coalsense"
