"""What a run of agents has in place of a partition: who chose what, and the regret."""

from collections.abc import Sequence
from math import expm1

from controlbus.harness.telemetry import Placement
from monitor.record.columns import SlotRow
from monitor.result import Figures, switches_per_minute
from monitor.settings import MonitorSettings
from monitor.tallies.base import Tally
from monitor.truth.slot import SlotTruth
from sensing_game.detection import miss_allowance
from sensing_game.rules import Rules
from sensing_game.utility import link_rate_bps


class ChosenChannels(Tally):
    """Follows each SU's channel, and empties the keys that belong to the paper's game."""

    COUNTS = "channel_of switch_count _initial _latest"

    def __init__(self, settings: MonitorSettings) -> None:
        self.channel_of: dict[int, int] = {}
        self.switch_count = 0
        self._sus, self._slot_s = len(settings.roster.su_spans), settings.rules.slot_s
        self._initial: dict[int, int] | None = None
        self._latest: dict[int, int] = {}
        """Each SU's last channel, which it keeps while it sits out or is down."""

    def observe(self, slot: SlotTruth) -> None:
        self.note(slot.sus, slot.channels)

    def note(self, sus: Sequence[int], channels: Sequence[int]) -> None:
        now = self.channel_of = {su: n for su, n in zip(sus, channels, strict=True) if n}
        self.switch_count += sum([self._latest.get(su, n) != n for su, n in now.items()])
        self._latest |= now
        if self._initial is None:
            self._initial = now

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        self.fill(row)

    def fill(self, row: SlotRow) -> None:
        row.asleep = row.payoff_sum = None
        row.channels = " ".join([str(self.channel_of.get(su + 1, 0)) for su in range(self._sus)])

    def add_to(self, figures: Figures) -> None:
        figures.update(
            initial=self._initial or {},
            channel_of=self.channel_of,
            switch_count=self.switch_count,
            switches_per_minute=switches_per_minute(
                self.switch_count, figures["slots"], self._slot_s
            ),
            converged=None,
            stable=None,
            payoff_sum=None,
            initial_payoff_sum=None,
            throughput_bps=None,
            dissatisfied_rate_sus=None,
            dissatisfied_energy_sus=None,
            fa_computations_predicted=None,
        )


class Regret(Tally):
    """What the best fixed assignment would have delivered on average, less what was delivered.

    SUs that do not cooperate promise nothing, so each shares the PU limit with all the others. The
    guard's cost is how much less the best fixed assignment delivers at those thresholds.
    """

    def __init__(
        self, rules: Rules, usable: Sequence[float], exact_physics: bool, cooperates: bool
    ) -> None:
        self._rules, self._usable, self._exact_physics = rules, usable, exact_physics
        self._cooperates = cooperates
        self._best_bits: float | None = None
        self._guard_cost_bits = self._row_regret_bits = 0.0

    def observe(self, slot: SlotTruth) -> None:
        self.note(slot.placement)

    def note(self, placement: Placement) -> None:
        if self._best_bits is not None:
            return
        limit, sus = self._rules.miss_limit, len(placement.pu_snr)
        self._best_bits = self._best_in_a_slot(placement, limit)
        if sus > 1 and not self._cooperates:
            guarded_bits = self._best_in_a_slot(placement, miss_allowance(limit, sus))
            self._guard_cost_bits = self._best_bits - guarded_bits

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        self.fill(row)

    def fill(self, row: SlotRow) -> None:
        self._row_regret_bits += (self._best_bits or 0.0) - (row.delivered_bits or 0.0)
        row.regret_bits = self._row_regret_bits

    def add_to(self, figures: Figures) -> None:
        best_bits = figures["slots"] * (self._best_bits or 0.0)
        figures.update(
            regret_bits=best_bits - figures["delivered_bits"],
            guard_cost_bits=figures["slots"] * self._guard_cost_bits,
        )

    def _best_in_a_slot(self, placement: Placement, miss: float) -> float:
        """The mean bits of the best assignment, with at most one SU on a channel."""
        from scipy.optimize import linear_sum_assignment

        rules = self._rules
        law = rules.real_law if self._exact_physics else rules.sensor

        def bits(column: int, pu_snr: float, su_snr: float) -> float:
            found = -expm1(law.log_fa(rules.threshold(pu_snr, miss)))
            link_bps = link_rate_bps(rules.bandwidth_hz[column], su_snr)
            return self._usable[column] * found * link_bps * rules.data_s

        table = [
            list(map(bits, range(len(pu_snrs)), pu_snrs, su_snrs))
            for pu_snrs, su_snrs in zip(placement.pu_snr, placement.su_snr, strict=True)
        ]
        rows, columns = linear_sum_assignment(table, maximize=True)
        return float(sum(table[row][column] for row, column in zip(rows, columns, strict=True)))
