"""What the SUs' transmissions came to."""

from collections import Counter
from collections.abc import Iterator

from controlbus.harness.telemetry import NO_VOTE, Placement, Transmission
from monitor.record.columns import OutcomeRow, SlotRow
from monitor.record.progress import Progress
from monitor.result import Figures
from monitor.tallies.base import Tally, ratio
from monitor.truth.slot import SlotTruth
from sensing_game.agents import Outcome
from sensing_game.rules import Rules
from sensing_game.utility import link_rate_bps


class Access(Tally):
    """Adds up the data that got through, collisions between SUs, and hits on the PUs."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._data_s = rules.data_s
        self._rate_sums: dict[int, float] = {}
        self._slots_by_live_sus: Counter[tuple[int, ...]] = Counter()
        self._transmissions = self._collisions = self._missed = self._busy = self._hits = 0
        self._slot_rate_bps, self._slot_collisions, self._slot_hits = 0.0, 0, 0
        self._successes = self._slot_successes = 0

    def observe(self, slot: SlotTruth) -> None:
        record, busy = slot.record, slot.record.busy
        self._slots_by_live_sus[tuple(slot.sus)] += 1
        self._busy += sum([busy[channel - 1] for channel in slot.sensing.channel_miss])
        rate_sum, successes, collisions, hit = 0.0, 0, 0, set()
        for outcome in record.outcomes:
            su = outcome.su
            if outcome.verdict == "delivered":
                rate = rate_bps(self._rules, slot.placement, outcome)
                successes += 1
                self._rate_sums[su] = self._rate_sums.get(su, 0.0) + rate
                rate_sum += rate
            elif outcome.verdict == "su_collision":
                collisions += 1
            elif outcome.verdict == "pu_hit":
                hit.add(outcome.channel)
        self._slot_rate_bps, self._slot_collisions, self._slot_hits = rate_sum, collisions, len(hit)
        self._transmissions += len(record.outcomes)
        self._successes, self._slot_successes = self._successes + successes, successes
        self._collisions += collisions
        self._hits += len(hit)
        self._missed += len(record.missed)

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        record = slot.record
        row.busy_channels = " ".join([str(n) for n, on in enumerate(record.busy, 1) if on])
        row.transmissions, row.missed_opportunities = len(record.outcomes), len(record.missed)
        row.delivered_bits = self._slot_rate_bps * self._data_s
        row.successes = self._slot_successes
        row.su_collisions, row.pu_hits = self._slot_collisions, self._slot_hits

    def fill_progress(self, progress: Progress) -> None:
        progress.delivered_bits = sum(self._rate_sums.values()) * self._data_s

    def add_to(self, figures: Figures) -> None:
        live_slots: Counter[int] = Counter()
        for sus, slots in self._slots_by_live_sus.items():
            live_slots.update(dict.fromkeys(sus, slots))
        total = sum(self._rate_sums.values())
        figures.update(
            observed_rates_bps={
                su: self._rate_sums.get(su, 0.0) / slots for su, slots in sorted(live_slots.items())
            },
            observed_throughput_bps=ratio(total, figures["slots"]),
            net_throughput_bps=ratio(total * self._data_s, figures["slots"] * self._rules.slot_s),
            delivered_bits=total * self._data_s,
            transmissions=self._transmissions,
            successes=self._successes,
            su_collisions=self._collisions,
            missed_opportunities=self._missed,
            pu_busy_slots=self._busy,
            pu_hits=self._hits,
            pu_hit_rate=ratio(self._hits, self._busy),
        )


def rate_bps(rules: Rules, placement: Placement, outcome: Transmission) -> float:
    """What a transmission delivered, over the slot's whole data time."""
    su, column = outcome.su, outcome.channel - 1
    su_snr = placement.su_snr[su - 1][column]
    return outcome.delivered * link_rate_bps(rules.bandwidth_hz[column], su_snr)


def outcomes_of(rules: Rules, slot: SlotTruth) -> tuple[dict[int, Outcome], dict[int, str]]:
    """By SU: its outcome, and why its transmission failed, if it did."""
    outcomes, causes, channels = {}, {}, len(slot.record.busy)
    for row in outcome_rows(rules, slot):
        outcomes[row.su] = Outcome(row.slot, *row[2:-1], channels)
        if row.cause is not None:
            causes[row.su] = row.cause
    return outcomes, causes


def outcome_rows(rules: Rules, slot: SlotTruth) -> Iterator[OutcomeRow]:
    outcome_of = {outcome.su: outcome for outcome in slot.record.outcomes}
    for report in slot.reports:
        idle, outcome = (
            None if report.vote == NO_VOTE else bool(report.vote),
            outcome_of.get(report.su),
        )
        row = OutcomeRow(slot.number, report.su, report.channel or None, idle, outcome is not None)
        if outcome is None:
            yield row
        elif outcome.verdict == "delivered":
            bits = rate_bps(rules, slot.placement, outcome) * rules.data_s
            yield row._replace(delivered=True, bits=bits)
        else:
            yield row._replace(cause=outcome.verdict)
