"""Single copies of messages: what became of each in a run, and the fault that does just that."""

from collections.abc import Sequence
from typing import NamedTuple

from coalsense.scenario.schema import Fault
from controlbus.harness.fault_keys import PHASES
from controlbus.link import LinkNotes
from controlbus.messages import NAMES, TYPES, Declaration, Message, User, account_names
from monitor.settings import MonitorSettings
from monitor.tallies.trace import type_name

SINGLE_KINDS = {"loss": "loss", "partition": "loss", "corrupt": "loss"}
SINGLE_KINDS |= {"duplicate": "duplicate", "delay": "delay"}
"""For each kind of link fault: the kind of the single copies that can stand for it."""
_KIND_OF_FATE = SINGLE_KINDS | {"duplicated": "duplicate", "delayed": "delay"}
_OF_SEVERAL_PHASES = {each.kind for each in TYPES if len(each.phases) > 1}


class Copy(NamedTuple):
    """One message on its way to one receiver. A copy can affect only those that sort after it."""

    slot: int
    phase: int
    sender: int
    kind: int
    position: int
    """Among the messages of an agent in that slot."""
    receiver: int
    name: str

    @staticmethod
    def of(receiver: int, message: Message, declarations: Sequence[Declaration]) -> "Copy":
        name, index = account_names(declarations)[message.account], getattr(message, "index", 0)
        return Copy(
            message.slot, message.phase, message.sender, message.kind, index, receiver, name
        )

    def is_one_of(self, names: Sequence[str] | None) -> bool:
        """Whether a fault with these `messages` would apply to it."""
        return names is None or self.name in names or NAMES[self.kind] in names

    def fault(self, kind: str = "loss", delay_slots: int | None = None) -> Fault:
        return Fault.model_construct(
            kind=kind,
            at=self.slot,
            until=self.slot + 1,
            rate=1.0,
            senders=(self.sender,),
            receivers=(self.receiver,),
            messages=(self.name,),
            phase=PHASES[self.phase] if self.kind in _OF_SEVERAL_PHASES else None,
            index=self.position if self.kind == User.kind else None,
            delay_slots=delay_slots,
        )


class CopyLog:
    """Follows the copies of a traced run, from the notes of their receivers."""

    def __init__(self, settings: MonitorSettings) -> None:
        self._settings = settings
        self._fates: dict[Copy, list[str]] = {}
        self._released: dict[Copy, int] = {}
        self._last_slot = 0

    def add(self, slot: int, receiver: int, notes: LinkNotes | None) -> None:
        self._last_slot = slot
        for of, fate in notes.traced_fates if notes else ():
            name = type_name(of, self._settings)
            copy = Copy(of.slot, of.phase, of.sender, of.kind, of.index, receiver, name)
            self._fates.setdefault(copy, []).append(fate)
            if fate == "released":
                self._released.setdefault(copy, slot)

    def arriving(self) -> list[Copy]:
        """The copies that nothing destroyed, and that could therefore be lost."""
        fates = self._fates
        return sorted(copy for copy in fates if {"delivered", "delayed"} & {*fates[copy]})

    def strikes(self) -> list[tuple[Copy, str]]:
        """All that the link faults did: each copy, with the kind of fault that does the same."""
        strikes = []
        for copy, fates in sorted(self._fates.items()):
            kinds = [_KIND_OF_FATE[fate] for fate in fates if fate in _KIND_OF_FATE]
            strikes += [(copy, kind) for kind in kinds if kind != "delay"]
            strikes += [(copy, "delay")] * ("delay" in kinds)
        return strikes

    def struck(self) -> list[Fault]:
        """The same, as a fault for each copy."""
        return [
            copy.fault(kind, self._delay_of(copy) if kind == "delay" else None)
            for copy, kind in self.strikes()
        ]

    def _delay_of(self, copy: Copy) -> int:
        return self._released.get(copy, self._last_slot + 1) - copy.slot


def is_single(fault: Fault) -> bool:
    """Whether it has the form of a fault on one copy."""
    filters = fault.senders, fault.receivers, fault.messages
    return (
        SINGLE_KINDS.get(fault.kind) == fault.kind
        and (fault.rate, fault.until) == (1.0, fault.at + 1)
        and all(len(each or ()) == 1 for each in filters)
        and not (fault.jitter_slots or fault.burst_slots)
    )
