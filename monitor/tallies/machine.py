"""What the real sockets, processes and clock did, apart from anything that was injected."""

from controlbus.harness.messages import BROKEN_LINK
from controlbus.names import EMULATOR, MONITOR, RELAY
from monitor.record.progress import Progress
from monitor.result import Figures
from monitor.tallies.base import Emit, Tally
from monitor.truth.slot import SlotTruth

_LISTED_SURPRISES = 20
_KEPT_UP = 0.01
PU_SILENT = f"{EMULATOR} stopped answering"


def shared_cause(line: str) -> str | None:
    """What a line of `unplanned` blames, if that is no SU: `pu`, `relay` or `link`."""
    _, _, what = line.partition(": ")
    subject, _, _ = what.partition(" ")
    if subject in (EMULATOR, RELAY):
        return subject
    return "link" if what.endswith(BROKEN_LINK) else None


def with_surprise(unplanned: list[str], slot: int, what: str) -> list[str]:
    """The list with one more line. When it is full, only a new shared cause displaces another."""
    line = f"slot {slot}: {what}"
    if len(unplanned) < _LISTED_SURPRISES:
        return [*unplanned, line]
    causes = list(map(shared_cause, unplanned))
    if shared_cause(line) in (None, *causes):
        return unplanned
    spare = max(i for i, cause in enumerate(causes) if cause is None or cause in causes[:i])
    return [*unplanned[:spare], *unplanned[spare + 1 :], line]


class MachineStatistics(Tally):
    """Says whether the machine interfered with the run. In `sim` it has nothing to count."""

    def __init__(self, emit: Emit) -> None:
        self.silent: list[str] = []
        """The nodes other than SUs that are not answering just now."""
        self._emit = emit
        self._last_slot = 0
        self._warnings: list[str] = []
        self._socket_bytes = self._setup_bytes = self._harness_bytes = 0
        self._slots = self._overrun_slots = self._absent = self._due = 0
        self._unplanned: list[str] = []
        self._missing: set[int] = set()

    def observe(self, slot: SlotTruth) -> None:
        machine = slot.record.machine
        if machine is None:
            return
        self._socket_bytes += machine.socket_bytes
        self._setup_bytes += machine.setup_bytes
        self._harness_bytes += machine.harness_bytes
        self._slots += 1
        self._last_slot = slot.number
        self._overrun_slots += machine.overran
        absent = {su for su, why in slot.record.down.items() if why == "absent"}
        self._absent += len(absent)
        self._due += len(absent) + len(slot.reports)
        if (absent or self._missing) and not machine.clock_stopped:
            self._note_missing(slot, absent)
        for surprise in machine.unplanned:
            self.note_unplanned(surprise)

    def note_unplanned(self, what: str) -> None:
        self._emit(self._last_slot, "unplanned", what=what)
        self._unplanned = with_surprise(self._unplanned, self._last_slot, what)

    def note_own_return(self, what: str) -> None:
        self._emit(self._last_slot, "monitor_returned", what=f"{MONITOR} {what}")
        if len(self._warnings) < _LISTED_SURPRISES:
            self._warnings.append(
                f"The {MONITOR} {what}, and was back in slot {self._last_slot}. "
                "It read what it had missed, so the record lacks nothing."
            )

    def fill_progress(self, progress: Progress) -> None:
        progress.silent = self.silent

    def _note_missing(self, slot: SlotTruth, absent: set[int]) -> None:
        returned = self._missing.intersection(slot.sus)
        for event, sus in (("missing", absent - self._missing), ("returned", returned)):
            for su in sorted(sus):
                self._emit(slot.number, event, su=su)
        self._missing = (self._missing | absent) - returned

    def add_to(self, figures: Figures) -> None:
        if not self._slots:
            return
        realtime, absent_fraction = figures["clock"] == "realtime", self._absent / max(self._due, 1)
        unplanned = self._unplanned
        if EMULATOR in self.silent:  # if it comes back, it says itself whether it stood still
            unplanned = with_surprise(unplanned, self._last_slot, PU_SILENT)
        figures.update(
            warnings=list(self._warnings),
            socket_bytes=self._socket_bytes,
            setup_bytes=self._setup_bytes,
            harness_bytes=self._harness_bytes,
            unplanned=list(unplanned),
            replayable=not (realtime or unplanned or self._absent),
            absent_fraction=absent_fraction,
        )
        if not realtime:
            return
        accounts = figures["messages"].values()
        late = sum(
            each["dropped_by"].get(why, 0) for each in accounts for why in ("late", "transport")
        )
        late_fraction = late / max(sum(each["copies"] for each in accounts), 1)
        worst = max(late_fraction, absent_fraction, self._overrun_slots / self._slots)
        figures.update(
            late_fraction=late_fraction,
            overrun_slots=self._overrun_slots,
            kept_up=worst < _KEPT_UP,
        )
