"""How full the control channel was, and how fast it would have had to be."""

from collections import Counter
from math import inf

from controlbus.medium import Medium
from controlbus.meter import MEDIUM_SLOT_BITS
from controlbus.radios import REAL_RADIOS, IdealRadio, padded_bytes
from controlbus.slot import SENSE_PHASE
from monitor.record.columns import SlotRow
from monitor.result import Figures
from monitor.settings import MonitorSettings
from monitor.tallies.base import Tally, ratio
from monitor.tallies.ledger import Ledger
from monitor.truth.slot import SlotTruth

DEFAULT_VOTE_WINDOW_S = 0.005


class Capacity(Tally):
    """Finds the busiest vote window, and the busiest rest of a slot, from what SUs sent.

    It also finds how long all that they sent would keep each real radio on the air.
    """

    def __init__(self, settings: MonitorSettings, ledger: Ledger) -> None:
        medium, rules = settings.medium, settings.rules
        self._has_medium, self._slot_s, self._ledger = medium is not None, rules.slot_s, ledger
        window_s = DEFAULT_VOTE_WINDOW_S
        self._medium = medium or Medium(
            IdealRadio(inf, 0), window_s, rules.active_s - window_s, 0, 0.0
        )
        # What a message would take on the air, beyond the `field_bits` that this run counts.
        self._further_slot_bits = max(MEDIUM_SLOT_BITS - settings.slot_bits, 0)
        radio = self._medium.radio
        self._is_ideal = isinstance(radio, IdealRadio)
        preamble_bits = radio.preamble_bits if isinstance(radio, IdealRadio) else 0
        self._further_bits = preamble_bits + self._further_slot_bits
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
        run_s = figures["slots"] * self._slot_s
        used = ratio(self._airtime_s, run_s) if self._has_medium else None
        has_rate = self._is_ideal and self._least_rate_bps < inf
        timed_bytes, sent = Counter[str](), Counter[int]()
        for (name, field_bits), count in self._ledger.by_length().items():
            sent[bits := field_bits + self._further_slot_bits] += count
            timed_bytes[name] += count * padded_bytes(bits)
        figures.update(
            control_airtime_fraction=used and min(used, 1.0),
            least_control_rate_bps=self._least_rate_bps if has_rate else None,
            radio_airtime_fractions=_airtime_fractions(sent, run_s) if run_s else None,
            timed_bytes=dict(timed_bytes),
        )


def _airtime_fractions(sent: Counter[int], run_s: float) -> dict[str, float]:
    """`sent` counts the messages by their bits on the air."""
    return {
        name: sum(sent[bits] * radio.burst(bits).airtime_s for bits in sorted(sent)) / run_s
        for name, radio in REAL_RADIOS.items()
    }


def _rate_bps(bits: int, seconds: float) -> float:
    return 0.0 if not bits else bits / seconds if seconds > 0.0 else inf
