"""The checks behind the verdict. They use the truth and what SUs did, never what SUs believe."""

from collections.abc import Iterable, Mapping

from monitor.record.columns import SlotRow
from monitor.result import Figures
from monitor.tallies.base import Emit, Tally, may_call_policy
from monitor.truth.slot import SlotTruth
from sensing_game.game import Game
from sensing_game.partition import Partition
from sensing_game.rules import Roster
from sensing_game.utility import TOLERANCE


class _Excess:
    """Counts the slots in which one kind of miss probability is over the limit on some channel."""

    SETTINGS = "_emit"
    COUNTS = "slots worst_miss"
    CACHES = "_miss_of"

    def __init__(self, miss_limit: float, event: str, emit: Emit) -> None:
        self.slots, self.worst_miss = 0, 0.0
        self.channels: list[int] = []
        self._limit, self._event, self._emit = miss_limit * (1.0 + TOLERANCE), event, emit
        self.drop_caches()

    def drop_caches(self) -> None:
        self._miss_of: Mapping[int, float] | None = None

    def update(self, slot: int, miss_of: Mapping[int, float]) -> None:
        if miss_of == self._miss_of:
            return
        self._miss_of = miss_of
        self.worst_miss = max([self.worst_miss, *miss_of.values()])
        over = sorted(channel for channel, miss in miss_of.items() if not miss <= self._limit)
        if over != self.channels:
            self.channels = over
            self._emit(slot, self._event, channels=over)


class PuLimitCheck(Tally):
    """Checks that no channel's voters ever miss its PU more often than the limit allows.

    That must hold both by the SUs' own reckoning and in truth.
    """

    COUNTS = "over_limit_slots"

    def __init__(self, miss_limit: float, emit: Emit) -> None:
        self.over_limit_slots = 0
        """The slots that were over the limit by the SUs' own reckoning, in truth, or both."""
        self._nominal = _Excess(miss_limit, "over_limit", emit)
        self._true = _Excess(miss_limit, "true_over_limit", emit)

    def observe(self, slot: SlotTruth) -> None:
        nominal, true = self._nominal, self._true
        nominal.update(slot.number, slot.sensing.channel_miss)
        true.update(slot.number, slot.sensing.true_channel_miss)
        nominal.slots += bool(nominal.channels)
        true.slots += bool(true.channels)
        self.over_limit_slots += bool(nominal.channels or true.channels)

    def failing(self) -> Iterable[str]:
        return ["pu_limit"] if self._nominal.channels or self._true.channels else []

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        row.max_miss_probability = slot.sensing.worst_miss
        row.max_true_miss_probability = slot.sensing.worst_true_miss

    def add_to(self, figures: Figures) -> None:
        figures.update(
            over_limit_slots=self._nominal.slots,
            max_miss_probability=self._nominal.worst_miss,
            true_over_limit_slots=self._true.slots,
            max_true_miss_probability=self._true.worst_miss,
        )


class ConvergenceCheck(Tally):
    """Checks that at the end all live SUs are asleep on one view."""

    SETTINGS = "_emit"
    COUNTS = "_converged_slot _first_converged_slot _disagreeing_slots"
    SCRATCH = "_last"

    def __init__(self, emit: Emit) -> None:
        self._emit = emit
        self._last: SlotTruth | None = None
        self._converged_slot: int | None = None
        self._first_converged_slot: int | None = None
        self._disagreeing_slots = 0

    def observe(self, slot: SlotTruth) -> None:
        self._last = slot
        self._disagreeing_slots += slot.views > 1
        if slot.converged != (self._converged_slot is not None):
            self._converged_slot = slot.number if slot.converged else None
            if self._first_converged_slot is None:
                self._first_converged_slot = slot.number
            self._emit(slot.number, "converged" if slot.converged else "unsettled")

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        row.asleep, row.views = sum([report.asleep for report in slot.reports]), slot.views

    def add_to(self, figures: Figures) -> None:
        last = self._last
        figures.update(
            converged=self._converged_slot is not None,
            converged_slot=self._converged_slot,
            first_converged_slot=self._first_converged_slot,
            awake_at_end=sum(not report.asleep for report in last.reports) if last else 0,
            views_at_end=last.views if last else 0,
            disagreeing_view_slots=self._disagreeing_slots,
        )


class StabilityCheck(Tally):
    """Checks that at the end some SU is alive, and none has a move that its policy prefers."""

    SETTINGS = "_roster"
    SCRATCH = "_last"

    def __init__(self, game: Game, roster: Roster) -> None:
        self._game, self._roster = game, roster
        self._last: SlotTruth | None = None

    def observe(self, slot: SlotTruth) -> None:
        self._last = slot

    def add_to(self, figures: Figures) -> None:
        last, channel_of = self._last, figures["channel_of"]
        if last is None or not channel_of or not may_call_policy(self._game, figures["ended"]):
            return
        partition = Partition(
            self._game,
            *last.placement.played_snrs,
            channel_of,
            self._roster.channels(last.number),
        )
        figures.update(stable=partition.stability())
