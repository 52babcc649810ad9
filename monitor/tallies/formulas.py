"""The tallies that set a run beside the paper's formulas."""

from collections.abc import Callable

from controlbus.harness.telemetry import Placement
from monitor.record.columns import SlotRow
from monitor.result import Figures
from monitor.tallies.base import Tally, may_call_policy, ratio
from monitor.tallies.history import History
from monitor.truth.slot import SlotTruth
from sensing_game.complexity import predicted_fa_computations
from sensing_game.game import Game
from sensing_game.metrics import measure


class Formulas(Tally):
    """What the first and last partitions are worth by the paper's formulas."""

    COUNTS = "_initial_payoff_sum"
    SCRATCH = "_placement"

    def __init__(self, game: Game) -> None:
        self._game = game
        self._placement = Placement((), ())
        self._initial_payoff_sum = 0.0

    def observe(self, slot: SlotTruth) -> None:
        self._placement = slot.placement
        if slot.number == 0:
            self._initial_payoff_sum = slot.sensing.ideal_opportunity

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        row.payoff_sum = slot.sensing.ideal_opportunity

    def add_to(self, figures: Figures) -> None:
        placement = self._placement
        channel_of = figures["channel_of"] if may_call_policy(self._game, figures["ended"]) else {}
        metrics = measure(self._game, placement.pu_snr, placement.su_snr, channel_of)
        figures.update(**vars(metrics), initial_payoff_sum=self._initial_payoff_sum)


class Opportunities(Tally):
    """What the guard costs: idle slots that voters can find, against what the paper's SUs could."""

    def __init__(self, leases_have_run_out: Callable[[int], bool]) -> None:
        self._leases_have_run_out = leases_have_run_out
        self._kept = self._ideal = self._steady_kept = self._steady_ideal = 0.0

    def observe(self, slot: SlotTruth) -> None:
        sensing = slot.sensing
        self._kept += sensing.kept_opportunity
        self._ideal += sensing.ideal_opportunity
        if slot.converged and self._leases_have_run_out(slot.number):
            self._steady_kept += sensing.kept_opportunity
            self._steady_ideal += sensing.ideal_opportunity

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        row.opportunity = slot.sensing.opportunity

    def add_to(self, figures: Figures) -> None:
        figures.update(
            opportunities_kept=ratio(self._kept, self._ideal),
            opportunities_kept_steady=ratio(self._steady_kept, self._steady_ideal),
        )


class FaComputations(Tally):
    """The FA rates that SUs computed, and the number that eq. (22) gives for the same run."""

    def __init__(self, history: History, sus: int) -> None:
        self._history, self._sus = history, sus
        self._made = self._skipped_empty = self._skipped_no_candidate = self._playing_slots = 0
        self._made_in_slot = 0
        self._was_converged = True  # nobody plays in slot 0

    def observe(self, slot: SlotTruth) -> None:
        self._playing_slots += not self._was_converged
        self._was_converged = slot.converged
        self._made_in_slot = 0
        for report in slot.reports:
            if (counts := report.fa_counts) is not None:
                self._made_in_slot += counts.computed
                self._skipped_empty += counts.skipped_empty
                self._skipped_no_candidate += counts.skipped_no_candidate
        self._made += self._made_in_slot

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        row.fa_computations = self._made_in_slot

    def add_to(self, figures: Figures) -> None:
        figures.update(
            fa_computations=self._made,
            fa_skipped_empty=self._skipped_empty,
            fa_skipped_no_candidate=self._skipped_no_candidate,
            fa_computations_predicted=predicted_fa_computations(
                self._sus, self._playing_slots, self._history.sizes_after_switches
            ),
        )
