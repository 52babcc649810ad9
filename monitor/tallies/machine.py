"""What the real sockets, processes and clock did, apart from anything that was injected."""

from controlbus.harness.messages import BROKEN_LINK
from monitor.result import Figures
from monitor.tallies.base import Emit, Tally
from monitor.truth.slot import SlotTruth

_LISTED_SURPRISES = 20
_KEPT_UP = 0.01


class MachineStatistics(Tally):
    """Says whether the machine interfered with the run. In `sim` it has nothing to count."""

    def __init__(self, emit: Emit) -> None:
        self._emit = emit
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
        self._overrun_slots += machine.overran
        absent = {su for su, why in slot.record.down.items() if why == "absent"}
        self._absent += len(absent)
        self._due += len(absent) + len(slot.reports)
        if absent or self._missing:
            self._note_missing(slot, absent)
        for surprise in machine.unplanned:
            self._emit(slot.number, "unplanned", what=surprise)
            if len(self._unplanned) < _LISTED_SURPRISES:
                self._unplanned.append(f"slot {slot.number}: {surprise}")
            elif surprise.endswith(BROKEN_LINK) and BROKEN_LINK not in str(self._unplanned):
                # A warning must be able to name one, however much came before it.
                self._unplanned[-1] = f"slot {slot.number}: {surprise}"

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
        figures.update(
            socket_bytes=self._socket_bytes,
            setup_bytes=self._setup_bytes,
            harness_bytes=self._harness_bytes,
            unplanned=list(self._unplanned),
            replayable=not (realtime or self._unplanned or self._absent),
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
