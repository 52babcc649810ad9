"""The monitor's synchronous core: slot records in, the run's record and result out."""

from controlbus.harness.telemetry import Placement, SlotRecord
from controlbus.messages import NAMES
from monitor.checks import CHECKS
from monitor.modes import MODE_TALLIES
from monitor.record.columns import SlotRow
from monitor.record.news import News
from monitor.record.progress import Progress
from monitor.record.writer import RunWriter
from monitor.result import Result, first_figures
from monitor.review import review_of, with_review
from monitor.settings import MonitorSettings
from monitor.tallies.access import Access
from monitor.tallies.base import Emit, Tally
from monitor.tallies.capacity import Capacity
from monitor.tallies.checks import PuLimitCheck
from monitor.tallies.control import ControlRows
from monitor.tallies.digest import Digest
from monitor.tallies.faults import Faults
from monitor.tallies.ledger import Ledger
from monitor.tallies.machine import MachineStatistics
from monitor.tallies.observer import ObserverTally
from monitor.tallies.pu_activity import Distrust, PuActivity, Spills
from monitor.tallies.trace import Trace
from monitor.tallies.users_code import PolicyLog, Sightings
from monitor.truth.slot import SlotReader, SlotTruth
from monitor.warnings import run_warnings
from sensing_game.game import Game
from sensing_game.host import Host, PolicyError, Review, Sighting


class Monitor:
    """Shows every slot to a list of checks and tallies, and puts their figures into one Result.

    With a writer it also keeps the run directory. It touches no socket or clock. Its state is that
    of its checks: once it has been put back, only `failing` and `failing_at_end` mean anything.
    """

    SETTINGS = "_settings _writer _record_event"
    COUNTS = "machine _tallies _of_mode _ledger _news"
    SCRATCH = "_last"

    def __init__(
        self,
        settings: MonitorSettings,
        writer: RunWriter | None = None,
        host: Host | None = None,
        observers_host: Host | None = None,
        emit: Emit | None = None,
    ) -> None:
        """Events go to `emit`, or else to the writer."""
        self._record_event = emit or (writer.event if writer else _no_event)
        self._news = News()
        rules, emit = settings.rules, self._emit
        self._hosts = host, observers_host
        # The monitor's own host must know too whether the class draws on any SU.
        self._seen = set[Sighting]() if host is None else host.seen
        self.slots = 0
        self.mistake: PolicyError | None = None
        """That of a user's class, if one was made while the result was worked out."""
        self._settings, self._writer = settings, writer
        self._game = game = Game(rules, host=host)
        self._reader = SlotReader(game)
        self._last: SlotTruth | None = None
        self._of_mode = of_mode = MODE_TALLIES[rules.mode.name](settings, game, emit, writer)
        self._ledger = Ledger(settings, of_mode.message_names)
        self._pu_limit = PuLimitCheck(rules.miss_limit, emit)
        self.machine = MachineStatistics(emit)
        # In the order of their events in a slot. Each may use the figures of those before it.
        self._tallies: list[Tally] = [
            Faults(settings.faults, emit),
            self._ledger,
            self.machine,
            of_mode.seats,
            self._pu_limit,
            Access(rules),
            *of_mode.checks,
            *of_mode.tallies,
            PuActivity(len(settings.roster.channel_spans)),
            Spills(settings.clock_errors),
            Capacity(settings, self._ledger),
            Distrust(emit),
            Digest(),
        ]
        self._checks: list[Tally] = [of_mode.seats, self._pu_limit, *of_mode.checks]
        if settings.code:
            self._tallies.insert(0, sightings := Sightings(self._seen))
            self._checks.insert(0, sightings)
        if writer is not None:
            self._tallies.append(ControlRows(self._ledger, of_mode.message_names, writer.control))
        if writer is not None and settings.code:
            self._tallies.append(PolicyLog(writer.log))
        if writer is not None and settings.trace:
            self._tallies.append(Trace(writer, self._ledger, settings))
        self.observer: ObserverTally | None = None
        if observers_host is not None:  # last, so that its mistake leaves the others' slot whole
            self.observer = ObserverTally(observers_host, settings, emit)
            self._tallies.append(self.observer)
            self._checks.append(self.observer)

    def observe(
        self, record: SlotRecord, placement: Placement | None = None, is_disturbed: bool = False
    ) -> SlotTruth:
        """The last two are for `SlotReader.read`."""
        slot = self._last = self._reader.read(record, placement, is_disturbed)
        self._game.slot = slot.number
        self.slots, writer = slot.number + 1, self._writer
        if writer is not None and record.placement is not None:
            writer.placement(slot.number, record.placement.positions)
        for tally in self._tallies:
            tally.observe(slot)
        if record.machine is None or not record.machine.clock_stopped:
            self._news.see_sus(slot.number, slot.sus, record.down)
        if writer is not None:
            row = SlotRow(slot.number, live=len(slot.sus))
            for tally in self._tallies:
                tally.fill_row(slot, row)
            writer.slot(row)
        return slot

    def count_nothing(self) -> None:
        """Show later slots only to the checks, for a search that asks for no result."""
        self._tallies = self._checks

    def failing(self) -> list[str]:
        """The checks that fail in the last slot."""
        return [name for check in self._checks for name in check.failing()]

    def failing_at_end(self) -> list[str]:
        """Ask after a run's last slot: the same, with those that judge how it ended."""
        figures = first_figures(self._settings, self.slots, "slots", None)
        for check in self._checks:
            check.add_to(figures)
        result = Result(**figures)
        return [x.name for x in CHECKS if x.needs_recovery and x.fails(result)] + self.failing()

    def reschedule(self, settings: MonitorSettings) -> None:
        """Go on with these settings, in which a fault has been injected or healed."""
        self._settings = settings
        for tally in self._tallies:
            tally.reschedule(settings.faults)
        if self._writer is not None:
            self._writer.scenario(settings.scenario_toml)
            self.save("running")  # a live report takes the faults from the result

    def result(self, ended: str, error: str | None = None) -> Result:
        settings = self._settings
        figures = first_figures(settings, self.slots, ended, error)
        figures["process_faults"] = "real" if settings.real_process_faults else "simulated"
        try:
            for tally in self._tallies:
                tally.add_to(figures)
            result = Result(**figures)
            # These come last, because they depend on the verdict.
            result.warnings.extend(run_warnings(result, settings))
            if self._last is not None:
                result.warnings.extend(self._of_mode.warnings(self._last))
            if self.observer is not None and result.complete:
                result.warnings.extend(self.observer.warnings())
            return with_review(result, settings.review, self._hosts, self._seen)
        except PolicyError as mistake:
            self.mistake = mistake
            return self.result("failed", str(mistake))

    def review(self) -> Review:
        """What a reader must know about the users' classes, after the slots so far."""
        return review_of(self._settings.review, self._hosts, self._seen)

    def save(self, ended: str, error: str | None = None) -> Result:
        """The result so far, written out if there is a run directory."""
        result = self.result(ended, error)
        if self._writer is not None:
            self._writer.traffic(self._ledger.by_sender())
            self._writer.result(result)
        return result

    def progress(self) -> Progress:
        """The run's present state. There is none until a slot has been observed."""
        slot, seats = self._last, self._of_mode.seats
        assert slot is not None
        reports = slot.reports
        progress = Progress(
            slot=slot.number,
            channels=self._settings.roster.channels(slot.number),
            channel_of=list(seats.channel_of.items()),
            asleep=[report.su for report in reports if report.asleep],
            acting=[(report.su, NAMES[report.action]) for report in reports if report.action],
            down=list(slot.record.down.items()),
            miss=max(slot.sensing.worst_miss, slot.sensing.worst_true_miss),
            miss_limit=self._settings.rules.miss_limit,
            over_limit_slots=self._pu_limit.over_limit_slots,
            switch_count=seats.switch_count,
            converged=slot.converged,
            up=len(reports),
            news=self._news.items,
        )
        for tally in self._tallies:
            tally.fill_progress(progress)
        self._of_mode.fill_progress(slot, progress)
        return progress

    def _emit(self, slot: int, event: str, **details: object) -> None:
        self._record_event(slot, event, **details)
        self._news.hear(slot, event, details)


def _no_event(slot: int, event: str, **details: object) -> None:
    pass
