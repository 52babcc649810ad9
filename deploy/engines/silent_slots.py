"""The slots of SUs that exchange nothing, and each transmit on their own reading.

The model engine and `coalsense.env` both play on it. It has its own thresholds, miss probabilities,
and counts of transmissions, hits and bits, so for those it is a reference for `sim`.

It is none for what the two share: the emulator's physics, the detectors, the keyed draws, the
warnings, and the tallies ChosenChannels, Regret, Groups and Digest. Those have witnesses of their
own in tests/pu_emulator, tests/sensing_game and tests/monitor.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import expm1, inf, log1p
from operator import add

from controlbus.harness.telemetry import NO_VOTE, Airtime, Spectrum, Surroundings
from deploy.engines.bulk_draws import for_all_sus
from deploy.plan import Plan
from monitor.record.columns import SlotRow
from monitor.record.writer import RunWriter
from monitor.result import Result, first_figures
from monitor.tallies.agents import ChosenChannels, Regret
from monitor.tallies.base import ratio
from monitor.tallies.digest import Digest
from monitor.tallies.groups import Groups
from monitor.warnings import run_warnings
from pu_emulator.physics.interference import INTERFERENCE
from pu_emulator.physics.radio import SimulatedRadio
from pu_emulator.physics.sensors import Sensors
from pu_emulator.physics.terrain import Terrain
from pu_emulator.physics.traffic import traffic_of
from sensing_game.agents import Outcome
from sensing_game.detection import miss_allowance
from sensing_game.draws import stream
from sensing_game.utility import TOLERANCE, link_rate_bps

_WHOLE_SLOT = Airtime(0.0, 1.0)


@dataclass
class Counts:
    """What the transmissions of a slot, or of a run, came to."""

    transmissions: int = 0
    successes: int = 0
    su_collisions: int = 0
    pu_hits: int = 0
    missed_opportunities: int = 0
    delivered_bits: float = 0.0


class SilentSlots:
    """A run of silent SUs, and its figures. Call `open` and then `play` for each slot in turn."""

    def __init__(self, plan: Plan, writer: RunWriter | None) -> None:
        world, rules = plan.world, plan.agents.rules
        self.slot, self.played = -1, 0
        self.sus: list[int] = []
        self.channels: list[int] = []
        self.busy = b""
        """For each channel, whether its PU was on in the last slot."""
        self.choices = ChosenChannels(plan.monitor)
        self.miss = self.true_miss = 0.0
        """The miss probabilities of the last slot's worst channel."""
        self.over_limit_slots = self.true_over_limit_slots = 0
        self._plan, self._rules, self._writer = plan, rules, writer
        self._terrain = Terrain(world.site, world.seed)
        self.sensors = Sensors(self._terrain, ())
        self._traffic = traffic_of(world.traffic, world.seed)
        sus = range(1, world.site.sus + 1)
        streams = cache(lambda name: for_all_sus(stream(plan.agents.draw_seed, name), len(sus)))
        self._radios = {su: SimulatedRadio(su, rules, streams, world.exact_physics) for su in sus}
        usable = plan.monitor.usable_chances
        self._regret = None
        if usable is not None:
            self._regret = Regret(rules, usable, world.exact_physics, cooperates=False)
        self._groups = Groups(rules) if rules.groups else None
        self._digest, self._counts = Digest(), Counts()
        self._sensed_busy = 0
        self._busy_slots = [0] * world.site.channels
        self._bits_of: defaultdict[int, float] = defaultdict(float)
        self._worst_miss = self._worst_true_miss = 0.0

    def open(self) -> bool:
        """Begins the next slot, and returns whether the roster or the SNRs have changed."""
        slot = self.slot = self.slot + 1
        world, moved = self._plan.world, self.sensors.advance(slot) or slot == 0
        if not (moved or slot in world.roster.change_slots):
            return False
        self.sus, self.channels = world.roster.sus(slot), world.roster.channels(slot)
        self._seat = cache(self._work_out_seat)
        self._interference = INTERFERENCE[world.interference](self._terrain)
        placement = self.sensors.placement
        sensed = placement.pu_snr if world.exact_physics else placement.believed_pu_snr
        for su, radio in self._radios.items():
            radio.advance(slot, Spectrum(b"", Surroundings(sensed[su - 1])))
        if self._regret is not None:
            self._regret.note(placement)
        if self._writer is not None and moved:
            self._writer.placement(slot, placement.positions)
        return True

    def play(self, channels: Sequence[int]) -> list[Outcome]:
        """Plays the slot. `channels` has the choice of each of `sus`, or 0 to sit out."""
        slot = self.slot
        busy = self.busy = self._traffic.busy(slot)
        votes, senders_on = self._sense(channels, busy)
        counts = Counts()
        delivered = self._transmit(senders_on, busy, counts)
        if self._groups is not None:
            for su, bits in delivered.items():
                self._groups.note(su, bits)
        self._record(channels, votes, busy, counts)
        ever = len(busy)
        return [
            Outcome(slot, n, vote == 1, vote == 1, su in delivered, delivered.get(su, 0.0), ever)
            if n
            else Outcome(slot, None, None, False, False, 0.0, ever)
            for su, n, vote in zip(self.sus, channels, votes, strict=True)
        ]

    def result(self, ended: str, error: str | None = None) -> Result:
        monitor, rules, slots, counts = self._plan.monitor, self._rules, self.played, self._counts
        spans = self._plan.world.roster.su_spans
        live_s = {
            su: (min(end, slots) - at) * rules.data_s for su, (at, end) in enumerate(spans, 1)
        }
        figures = first_figures(monitor, slots, ended, error)
        figures.update(
            **vars(counts),
            over_limit_slots=self.over_limit_slots,
            max_miss_probability=self._worst_miss,
            true_over_limit_slots=self.true_over_limit_slots,
            max_true_miss_probability=self._worst_true_miss,
            observed_rates_bps={su: self._bits_of[su] / s for su, s in live_s.items() if s > 0.0},
            observed_throughput_bps=ratio(counts.delivered_bits, slots * rules.data_s),
            net_throughput_bps=ratio(counts.delivered_bits, slots * rules.slot_s),
            pu_busy_slots=self._sensed_busy,
            pu_hit_rate=ratio(counts.pu_hits, self._sensed_busy),
            observed_availability={
                channel: 1.0 - busy / max(slots, 1)
                for channel, busy in enumerate(self._busy_slots, 1)
            },
            field_bits=0,
        )
        for tally in filter(None, (self.choices, self._regret, self._groups, self._digest)):
            tally.add_to(figures)
        result = Result(**figures)
        result.warnings.extend(run_warnings(result, monitor))
        return result

    def _work_out_seat(self, su: int, channel: int) -> tuple[float, float, float, float]:
        """A threshold; the log of its chance of no miss, believed and true; a slot's bits."""
        rules, placement, row, column = self._rules, self.sensors.placement, su - 1, channel - 1
        believed, true = placement.believed_pu_snr[row][column], placement.pu_snr[row][column]
        threshold = rules.threshold(believed, miss_allowance(rules.miss_limit, len(self.sus)))
        misses = rules.sensor.miss(threshold, believed), rules.real_law.miss(threshold, true)
        caught, truly_caught = (log1p(-miss) if miss < 1.0 else -inf for miss in misses)
        link_bps = link_rate_bps(rules.bandwidth_hz[column], placement.su_snr[row][column])
        return threshold, caught, truly_caught, link_bps * rules.data_s

    def _sense(
        self, channels: Sequence[int], busy: bytes
    ) -> tuple[list[int], dict[int, list[int]]]:
        """Each SU's vote; and for each channel that was sensed, the SUs that found it idle."""
        votes, spectrum = [], Spectrum(busy)
        senders_on: dict[int, list[int]] = {}
        log_catches, true_log_catches = [0.0] * len(busy), [0.0] * len(busy)
        for su, channel in zip(self.sus, channels, strict=True):
            if not channel:
                votes.append(NO_VOTE)
                continue
            threshold, caught, truly_caught, _ = self._seat(su, channel)
            log_catches[channel - 1] += caught
            true_log_catches[channel - 1] += truly_caught
            radio, senders = self._radios[su], senders_on.setdefault(channel, [])
            radio.advance(self.slot, spectrum)
            if idle := radio.reads_idle(channel, threshold):
                senders.append(su)
            votes.append(int(idle))
        self.miss, self.true_miss = (
            0.0 - expm1(min(log_catches)),
            0.0 - expm1(min(true_log_catches)),
        )
        return votes, senders_on

    def _transmit(
        self, senders_on: dict[int, list[int]], busy: bytes, counts: Counts
    ) -> dict[int, float]:
        """The bits of each transmission that was delivered."""
        on_times, (start, end) = self._traffic.on_times(), self._plan.world.data_time
        delivered = {}
        for channel, senders in senders_on.items():
            counts.transmissions += len(senders)
            if busy[channel - 1]:
                self._sensed_busy += 1
                counts.pu_hits += bool(senders)
                continue
            counts.missed_opportunities += not senders
            pu_returns = on_times and any(
                on < end and off > start for on, off in on_times[channel - 1]
            )
            for su in senders:
                part = 1.0
                if len(senders) > 1:
                    others = {other: _WHOLE_SLOT for other in senders if other != su}
                    overlap = self._interference.outcome(su, channel, _WHOLE_SLOT, others)
                    if overlap.verdict != "delivered":
                        counts.su_collisions += 1
                        continue
                    part = overlap.delivered
                if not pu_returns:
                    bits = delivered[su] = part * self._seat(su, channel)[-1]
                    self._bits_of[su] += bits
        counts.successes, counts.delivered_bits = len(delivered), sum(delivered.values(), 0.0)
        return delivered

    def _record(
        self, channels: Sequence[int], votes: list[int], busy: bytes, counts: Counts
    ) -> None:
        sus, limit, totals = (
            self.sus,
            self._rules.miss_limit * (1.0 + TOLERANCE),
            vars(self._counts),
        )
        self.played += 1
        for name, count in vars(counts).items():
            totals[name] += count
        self._busy_slots = list(map(add, self._busy_slots, busy))
        self.over_limit_slots += self.miss > limit
        self.true_over_limit_slots += self.true_miss > limit
        self._worst_miss = max(self._worst_miss, self.miss)
        self._worst_true_miss = max(self._worst_true_miss, self.true_miss)
        self.choices.note(sus, channels)
        airtimes = [(su, _WHOLE_SLOT) for su, vote in zip(sus, votes, strict=True) if vote == 1]
        self._digest.note(self.slot, sus, channels, [0] * len(sus), votes, airtimes)
        if self._writer is not None:
            row = SlotRow(self.slot, len(sus), **vars(counts), checksum=self._digest.checksum)
            row.busy_channels = " ".join([str(n) for n, on in enumerate(busy, 1) if on])
            row.max_miss_probability, row.max_true_miss_probability = self.miss, self.true_miss
            self.choices.fill(row)
            if self._regret is not None:
                self._regret.fill(row)
            self._writer.slot(row)
