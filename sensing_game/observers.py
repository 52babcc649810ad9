"""The class that a user's own checks and metrics extend, and what it is shown of each slot."""

from collections.abc import Awaitable, Collection, Iterator, Mapping
from functools import partial
from inspect import isroutine
from typing import Any

from msgspec import Struct

from sensing_game.agents import Outcome
from sensing_game.host import PRESENT, plain

COUNTS = ("calm_slots", "undisturbed_slots")
"""The fields of a Slot that checks wait for. A run notes whether they are read."""


class Slot(Struct, frozen=True):
    """What was really so in one slot. Tables are keyed by SU.

    number:      the slot, counted from 0
    sus:         the SUs that took part, in rising order
    channel_of:  each SU's channel, or None if it sat out
    busy:        the channels whose PU was on, in rising order
    outcomes:    each SU's Outcome
    causes:      why an SU's transmission failed: "su_collision", "pu_hit" or "pu_return"
    state:       the latest value of each name that an SU has logged since it last started
    calm_slots:  the slots since a fault's window was last open, this one included
    undisturbed_slots:  the same, but a link fault counts only when it strikes or holds a copy
    """

    number: int
    sus: tuple[int, ...]
    channel_of: Mapping[int, int | None]
    busy: tuple[int, ...]
    outcomes: Mapping[int, Outcome]
    causes: Mapping[int, str]
    state: Mapping[int, Mapping[str, Any]]
    calm_slots: int
    undisturbed_slots: int = 0


class Observer:
    """Your own part of the monitor. It sees the truth, checks and measures it, and changes nothing.

    Each run has one instance, made with `monitor.observer_options` as keyword arguments. Names
    are lower-case identifiers, at most 100 for checks and 100 for metrics.
    """

    def observe(self, slot: Slot) -> None:
        """Called for each slot in turn."""

    def require(
        self, condition: object, name: str, detail: object = "", *, when: object = True
    ) -> None:
        """A false condition fails the named check, if `when` arms it. The run goes on.

        Call this in `observe`, or in `metrics` to judge the last slot.
        """
        checks: Any = getattr(PRESENT.get(), "situation", None)
        if not hasattr(checks, "require"):
            raise ValueError("self.require works only while a run calls observe or metrics")
        checks.require(_truth(condition, "the condition"), name, detail, _truth(when, "`when`"))

    def metrics(self) -> Mapping[str, float | bool | None]:
        """Called once the run is complete. Return a dict of numbers, booleans or None."""
        return {}


# Classes that extend these are saved with a run, and must name them as later releases will.
Observer.__module__ = Slot.__module__ = "coalsense"


def _truth(value: object, role: str) -> bool:
    """Raises TypeError for a value that would be true whatever it holds or gives."""
    if hasattr(type(value), "__bool__"):
        return bool(value)
    kind = type(value).__name__
    if isroutine(value) or isinstance(value, partial | Awaitable):
        raise TypeError(f"{role} is a {kind}, which is always true; give its answer")
    if isinstance(value, Mapping) and all(isinstance(key, int) for key in value):
        value = value.values()  # a table by SU
    if isinstance(value, Iterator) or _holds_only_bools(value):
        raise TypeError(f"{role} is a {kind}, which is true whatever it holds; use all() or any()")
    return bool(value)


def _holds_only_bools(value: object) -> bool:
    items = value if isinstance(value, Collection) else ()
    return len(items) > 0 and all(isinstance(plain(each), bool) for each in items)


def _noting_reads(name: str) -> property:
    field = vars(Slot)[name]

    def read(slot: Slot) -> object:
        checks = getattr(PRESENT.get(), "situation", None)
        if note_read := getattr(checks, "note_read", None):
            note_read(name)
        return field.__get__(slot)

    return property(read)


for _name in COUNTS:
    setattr(Slot, _name, _noting_reads(_name))
