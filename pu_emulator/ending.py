"""When a run is over."""

from collections.abc import Sequence

from msgspec import Struct

from controlbus.harness.telemetry import Report
from controlbus.messages import Switch
from sensing_game.cycles import CycleDetector


class Ending(Struct, frozen=True):
    """When a run ends.

    A run lasts exactly `slots`; or else until it converges, stalls or reaches `max_slots`.
    """

    slots: int | None
    max_slots: int
    last_change: int
    """The last slot in which a fault, an event or movement starts or stops."""
    earliest_end: int
    """The first slot by which all of those have had time to show their effect."""
    stall_slots: int
    forgets: bool
    """Whether SUs drop a silent SU from their views."""
    may_cycle: bool
    """Whether the policy is one that is not known to converge."""


class EndDetector:
    """Reads every slot's reports, and says why the run ends in that slot, if it does."""

    SETTINGS = "_ending"

    def __init__(self, ending: Ending, sus: int, channels: int) -> None:
        self._cycles = CycleDetector(sus, channels)
        self._ending = ending
        self._state_of_play: list[tuple[int, int, bool, int]] = []
        self._last_progress = 0 if ending.slots else ending.last_change

    def after(self, slot: int, reports: Sequence[Report]) -> str | None:
        if self._ending.slots is not None:
            return self._reason(slot)
        cycling = False
        if slot >= self._ending.last_change:
            state_of_play = [(r.su, r.channel, r.asleep, r.view) for r in reports]
            if state_of_play != self._state_of_play:
                self._state_of_play, self._last_progress = state_of_play, slot
                switched = self._ending.may_cycle and any(r.action == Switch.kind for r in reports)
                cycling = switched and self._cycles.is_cycling(r.channel for r in reports)
        return self._reason(slot, cycling, self._converged(reports), self._news_is_due(reports))

    def may_end(self, slot: int, all_asleep: bool, switched: bool) -> bool:
        """Whether the run could end with this slot.

        It is asked before the access phase, in which an SU can wake but not fall asleep.
        """
        return self._reason(slot, self._ending.may_cycle and switched, all_asleep) is not None

    def _reason(
        self, slot: int, cycling: bool = False, converged: bool = False, news_is_due: bool = False
    ) -> str | None:
        ending = self._ending
        if ending.slots is not None:
            return "slots" if slot + 1 >= ending.slots else None
        if cycling:
            return "cycling"
        if slot >= ending.earliest_end and not news_is_due:
            if converged:
                return "converged"
            if slot - self._last_progress >= ending.stall_slots:
                return "stalled"
        return "max_slots" if slot + 1 >= ending.max_slots else None

    def _news_is_due(self, reports: Sequence[Report]) -> bool:
        """Whether a message from before the last change in play is still delayed, and could act.

        Later ones only repeat the present state, and under an endless delay there always are some.
        """
        oldest = [report.notes.oldest_held_slot for report in reports if report.notes]
        return any(slot is not None and slot <= self._last_progress for slot in oldest)

    def _converged(self, reports: Sequence[Report]) -> bool:
        if len({report.view for report in reports}) != 1:
            return False
        # A dead SU that is still in the view will be forgotten, and play will resume.
        return all(
            report.asleep and (report.view_size == len(reports) or not self._ending.forgets)
            for report in reports
        )
