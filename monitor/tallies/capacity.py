"""How full the control channel was, and how fast it would have had to be."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from math import dist, inf

from controlbus.medium import DEFAULT_RATE_BPS, Medium
from controlbus.meter import MEDIUM_SLOT_BITS
from controlbus.slot import SENSE_PHASE
from monitor.plurals import counted
from monitor.record.columns import SlotRow
from monitor.result import Result, is_of_agents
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

    def add_to(self, result: Result) -> Result:
        used = ratio(self._airtime_s, result.slots * self._slot_s) if self._has_medium else None
        return replace(
            result,
            control_airtime_fraction=used and min(used, 1.0),
            least_control_rate_bps=self._least_rate_bps if self._least_rate_bps < inf else None,
        )


class Range(Tally):
    """Warns of SUs that cannot hear each other, and of the default rate that came with a range."""

    def __init__(self, range_m: float, medium: Medium) -> None:
        self._range_m, self._rate_bps = range_m, medium.rate_bps
        self._last: SlotTruth | None = None

    def observe(self, slot: SlotTruth) -> None:
        self._last = slot

    def add_to(self, result: Result) -> Result:
        apart = () if is_of_agents(result) else self._apart()
        return replace(result, warnings=[*result.warnings, *self._crowded(result), *apart])

    def _crowded(self, result: Result) -> Iterator[str]:
        lost = sum(each["dropped_by"].get("no_airtime", 0) for each in result.messages.values())
        if lost and self._rate_bps == DEFAULT_RATE_BPS:
            yield (
                f"With medium.range_m the control channel has a rate too, "
                f"{self._rate_bps / 1e3:g} kbit/s by default, "
                f"and {counted(lost, 'copy')} found no airtime. "
                "To study range alone, set medium.rate_bps = 1e9."
            )

    def _apart(self) -> Iterator[str]:
        last = self._last
        if last is None or last.placement.positions is None:
            return
        points = [last.placement.positions.transmitters[su - 1] for su in last.sus]
        apart = [dist(*pair) > self._range_m for pair in combinations(points, 2)]
        if any(apart):
            verb = "are" if sum(apart) > 1 else "is"
            some = f"{sum(apart)} of the {len(apart)} pairs of SUs {verb}"
            yield (
                f"{some if len(apart) > 1 else 'The two SUs are'} out of range, and nothing is "
                "forwarded. Such SUs cannot come to one view, so `converged` and `stable`, which "
                "are judged on the whole network, are not to be expected. "
                "The PU limit still applies."
            )


def _rate_bps(bits: int, seconds: float) -> float:
    return 0.0 if not bits else bits / seconds if seconds > 0.0 else inf
