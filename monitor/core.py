"""The monitor's synchronous core: slot records in, the run's record and result out."""

from collections.abc import Iterator
from dataclasses import replace

from msgspec.structs import asdict

from controlbus.harness.release import VERSION
from controlbus.harness.telemetry import SlotRecord
from controlbus.messages import NAMES
from monitor.record.columns import SlotRow
from monitor.record.progress import Progress
from monitor.record.writer import RunWriter
from monitor.result import Result
from monitor.settings import MonitorSettings
from monitor.tallies.access import Access
from monitor.tallies.agents import ChosenChannels, Regret
from monitor.tallies.base import Emit, Tally
from monitor.tallies.capacity import Capacity, Range
from monitor.tallies.checks import ConvergenceCheck, PuLimitCheck, StabilityCheck
from monitor.tallies.digest import Digest
from monitor.tallies.faults import Faults
from monitor.tallies.formulas import FaComputations, Formulas, Opportunities
from monitor.tallies.history import History
from monitor.tallies.ledger import Ledger
from monitor.tallies.machine import MachineStatistics
from monitor.tallies.payoffs import Payoffs
from monitor.tallies.policy_log import PolicyLog, with_review
from monitor.tallies.pu_activity import Distrust, PuActivity
from monitor.tallies.trace import Trace
from monitor.truth.slot import SlotReader, SlotTruth
from monitor.warnings import partition_warnings, run_warnings
from sensing_game.game import Game
from sensing_game.host import Host, PolicyError


class Monitor:
    """Shows every slot to a list of checks and tallies, and puts their figures into one Result.

    With a writer it also keeps the run directory. It touches no socket or clock.
    """

    def __init__(
        self,
        settings: MonitorSettings,
        writer: RunWriter | None = None,
        host: Host | None = None,
    ) -> None:
        rules, emit = settings.rules, writer.event if writer else _no_event
        self.slots = 0
        self._settings, self._writer = settings, writer
        self._game = game = Game(rules, host=host)
        self._reader = SlotReader(game)
        on_medium = settings.medium is not None
        self._ledger = Ledger(settings.relayed, settings.curve, on_medium, rules.of_agents)
        self._pu_limit = PuLimitCheck(rules.miss_limit, emit)
        self._history = (
            ChosenChannels(settings) if rules.of_agents else History(game, settings.roster, emit)
        )
        # In the order of their events in a slot. Each may use the figures of those before it.
        self._tallies: list[Tally] = [
            Faults(settings.faults, emit),
            self._ledger,
            MachineStatistics(emit),
            self._history,
            self._pu_limit,
            Access(rules),
            *self._tallies_of_the_top_layer(emit),
            PuActivity(len(settings.roster.channel_spans), settings.pu_trace_slots),
            Capacity(settings.medium, rules.slot_s, settings.slot_bits),
            Distrust(emit),
            Digest(),
        ]
        if settings.medium is not None and settings.range_m is not None:
            self._tallies.append(Range(settings.range_m, settings.medium))
        if writer is not None and host is not None:
            self._tallies.append(PolicyLog(writer.log))
        if writer is not None and settings.trace:
            self._tallies.append(Trace(writer, self._ledger, rules))

    def _tallies_of_the_top_layer(self, emit: Emit) -> Iterator[Tally]:
        settings, game, history = self._settings, self._game, self._history
        if isinstance(history, ChosenChannels):
            yield Opportunities(lambda slot: False)
            if settings.usable_chances is not None:
                usable = settings.usable_chances
                yield Regret(settings.rules, usable, settings.exact_physics, game.cooperates)
            return
        yield ConvergenceCheck(emit)
        yield StabilityCheck(game, settings.roster)
        yield Formulas(game)
        yield Opportunities(lambda slot: slot > history.last_move_slot + settings.lease_slots)
        yield FaComputations(history, len(settings.roster.su_spans))
        if self._writer is not None:
            yield Payoffs(game, self._writer.payoff)

    def observe(self, record: SlotRecord) -> SlotTruth:
        slot = self._last = self._reader.read(record)
        self._game.slot = slot.number
        self.slots, writer = slot.number + 1, self._writer
        if writer is not None and record.placement is not None:
            writer.placement(slot.number, record.placement.positions)
        for tally in self._tallies:
            tally.observe(slot)
        if writer is not None:
            row = SlotRow(slot.number, live=len(slot.sus))
            for tally in self._tallies:
                tally.fill_row(slot, row)
            writer.slot(row)
        return slot

    def result(self, ended: str, error: str | None = None) -> Result:
        settings = self._settings
        result = Result(
            **asdict(settings.labels),
            version=VERSION,
            ended=ended,
            error=error,
            slots=self.slots,
            process_faults="real" if settings.real_process_faults else "simulated",
        )
        try:
            for tally in self._tallies:
                result = tally.add_to(result)
            partition = {} if settings.rules.of_agents else result.channel_of
            stranded = partition_warnings(partition, self._game.fusion)
            warnings = [*run_warnings(result, settings), *result.warnings, *stranded]
            result = replace(result, warnings=warnings)
            return with_review(result, self._game)
        except PolicyError as mistake:
            return self.result("failed", str(mistake))

    def save(self, ended: str, error: str | None = None) -> Result:
        """The result so far, written out if there is a run directory."""
        result = self.result(ended, error)
        if self._writer is not None:
            self._writer.traffic(self._ledger.by_sender())
            self._writer.result(result)
        return result

    def progress(self) -> Progress:
        """Only once a slot has been observed."""
        slot, reports, of_agents = self._last, self._last.reports, self._settings.rules.of_agents
        return Progress(
            slot=slot.number,
            channels=self._settings.roster.channels(slot.number),
            channel_of=list(self._history.channel_of.items()),
            asleep=[report.su for report in reports if report.asleep],
            acting=[(report.su, NAMES[report.action]) for report in reports if report.action],
            down=list(slot.record.down.items()),
            cut_off=[
                report.su for report in reports if report.view_size < len(reports) and not of_agents
            ],
            payoff_sum=None if of_agents else slot.sensing.ideal_opportunity,
            miss=max(slot.sensing.worst_miss, slot.sensing.worst_true_miss),
            miss_limit=self._settings.rules.miss_limit,
            over_limit_slots=self._pu_limit.over_limit_slots,
            switch_count=self._history.switch_count,
            field_bits=sum(each["field_bits"] for each in self._ledger.by_type().values()),
            converged=slot.converged,
        )


def _no_event(slot: int, event: str, **details: object) -> None:
    pass
