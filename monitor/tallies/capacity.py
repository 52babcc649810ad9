"""How full the control channel was, and how fast it would have had to be."""

from math import inf

from controlbus.medium import Medium
from controlbus.meter import MEDIUM_SLOT_BITS
from controlbus.slot import SENSE_PHASE
from monitor.record.columns import SlotRow
from monitor.result import Figures
from monitor.tallies.base import Tally, ratio
from monitor.truth.slot import SlotTruth

DEFAULT_VOTE_WINDOW_S = 0.005


class Capacity(Tally):
    """Finds the busiest vote window, and the busiest rest of a slot, from what SUs sent."""

    def __init__(self, medium: Medium | None, slot_s: float, slot_bits: int) -> None:
        self._has_medium, self._slot_s = medium is not None, slot_s
        window_s = DEFAULT_VOTE_WINDOW_S
        self._medium = medium or Medium(inf, 0, window_s, slot_s - window_s, 0, 0.0)
        # What a message would take on the air, beyond the `field_bits` that this run counts.
        self._further_bits = self._medium.preamble_bits + max(MEDIUM_SLOT_BITS - slot_bits, 0)
        self._least_rate_bps = self._airtime_s = self._slot_airtime_s = 0.0

    def observe(self, slot: SlotTruth) -> None:
        medium, bits_by_phase = self._medium, [0] * (SENSE_PHASE + 1)
        for report in slot.reports:
            for cost in report.sent:
                bits_by_phase[cost.phase] += self._further_bits + cost.field_bits
        *shared, voting = bits_by_phase
        countdown_s = max(medium.minislots - 1, 0) * medium.minislot_s
        shared_s = medium.shared_s - countdown_s * (len(shared) - shared.count(0))
        self._least_rate_bps = max(
            self._least_rate_bps,
            _rate_bps(voting, medium.vote_window_s - countdown_s),
            _rate_bps(sum(shared), shared_s),
        )
        if self._has_medium:
            airtimes = [report.notes.airtime_s for report in slot.reports if report.notes]
            self._slot_airtime_s = max(airtimes, default=0.0)
            self._airtime_s += self._slot_airtime_s

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        if self._has_medium:
            row.control_airtime_fraction = min(self._slot_airtime_s / self._slot_s, 1.0)

    def add_to(self, figures: Figures) -> None:
        used = ratio(self._airtime_s, figures["slots"] * self._slot_s) if self._has_medium else None
        figures.update(
            control_airtime_fraction=used and min(used, 1.0),
            least_control_rate_bps=self._least_rate_bps if self._least_rate_bps < inf else None,
        )


def _rate_bps(bits: int, seconds: float) -> float:
    return 0.0 if not bits else bits / seconds if seconds > 0.0 else inf
