"""How far each SU's slot clock is from the true one, and what the margin makes of that.

Times are whole picoseconds, so that an error that just equals the margin is within it.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache

from msgspec import Struct

PS_IN_A_MS = 10**9


class Drift(Struct, frozen=True):
    """One drift fault. A positive error is a clock that is late."""

    sus: Sequence[int]
    at: int
    until: int
    offset_ps: float
    ps_a_slot: float


class ClockErrors(Struct, frozen=True, dict=True):
    """A scenario's drift faults, which add, and its margin."""

    drifts: Sequence[Drift] = ()
    margin_ps: int = 0

    @cached_property
    def at(self) -> Callable[[int], Counter[int]]:
        """Gives each SU's error in a slot. Every copy of that slot asks, so the last is kept."""
        return lru_cache(maxsize=1)(self._errors)

    def are_apart(self, one: int, other: int, slot: int) -> bool:
        """Whether two SUs cannot hear each other."""
        errors = self.at(slot)
        return abs(errors[one] - errors[other]) > 2 * self.margin_ps

    def early(self, slot: int) -> dict[int, int]:
        """The SUs that begin to sense before the slot does, and by how much."""
        margin = self.margin_ps
        return {su: -error - margin for su, error in self.at(slot).items() if -error > margin}

    def is_late(self, su: int, slot: int) -> bool:
        """Whether the SU's data time ends after the slot does."""
        return self.at(slot)[su] > self.margin_ps

    def largest(self, slots: int) -> tuple[int, int, int]:
        """The largest error, early or late, in a run of this length; its SU; and its slot."""
        edges = {edge for drift in self.drifts for edge in (drift.at, drift.until)} | {slots}
        # Between two edges every error changes at a steady rate.
        ends = {slot for edge in edges for slot in (edge - 1, edge) if 0 <= slot < slots}
        errors = [(abs(x), su, slot) for slot in sorted(ends) for su, x in self.at(slot).items()]
        return max(errors, key=lambda each: each[0], default=(0, 0, 0))

    def _errors(self, slot: int) -> Counter[int]:
        errors = Counter[int]()
        for drift in self.drifts:
            if drift.at <= slot < drift.until:
                error = round(drift.offset_ps + drift.ps_a_slot * (slot - drift.at))
                errors.update(dict.fromkeys(drift.sus, error))
        return errors
