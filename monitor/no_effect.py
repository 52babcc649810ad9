"""Finds the SUs to which a fault can do nothing, since they are not there or already down."""

from collections.abc import Sequence
from typing import Protocol

from sensing_game.rules import FOREVER, Roster


class Timed(Protocol):
    """A fault of a scenario, or of a monitor's schedule."""

    @property
    def kind(self) -> str: ...
    @property
    def sus(self) -> Sequence[int] | None: ...
    @property
    def at(self) -> int: ...
    @property
    def until(self) -> int | None: ...


def unaffected_sus(
    faults: Sequence[Timed], number: int, roster: Roster, slots: int | None
) -> dict[int, str]:
    """Why, for each such SU of the fault with this number. `faults` are numbered from 1."""
    fault, reasons = faults[number - 1], {}
    until = min(fault.until or FOREVER, slots or FOREVER)
    for su in fault.sus or ():
        arrives, leaves = roster.su_spans[su - 1]
        if leaves <= fault.at:
            reasons[su] = f"SU {su} leaves in slot {leaves}"
        elif arrives >= until:
            reasons[su] = f"SU {su} does not arrive until slot {arrives}"
        elif other := _already_down(faults, number, su):
            reasons[su] = f"fault {other} keeps SU {su} down for all of that time"
    return reasons


def why_none_is_affected(
    faults: Sequence[Timed], number: int, roster: Roster, slots: int | None
) -> str | None:
    reasons = unaffected_sus(faults, number, roster, slots)
    is_all = reasons.keys() >= set(faults[number - 1].sus or ())
    return "; ".join(reasons.values()) if is_all else None


def _already_down(faults: Sequence[Timed], number: int, su: int) -> int | None:
    """The number of another fault that does all to `su` that this one would."""
    fault = faults[number - 1]
    for other_number, other in enumerate(faults, 1):
        covers = other.at <= fault.at and (other.until or FOREVER) >= (fault.until or FOREVER)
        # Of two equal faults, the first acts.
        is_twin = (other.kind, other.at, other.until) == (fault.kind, fault.at, fault.until)
        if (
            su in (other.sus or ())
            and (other.kind == "crash" or other.kind == fault.kind == "pause")
            and covers
            and (other_number < number or not is_twin)
        ):
            return other_number
    return None
