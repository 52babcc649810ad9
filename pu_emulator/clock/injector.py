"""Decides on requests to inject and heal faults, and gives each change its slot."""

from msgspec.structs import replace

from controlbus.faults import LinkFault
from controlbus.harness.fault_keys import PHASES, PROCESS_FAULTS, link_fault, mistakes_in
from controlbus.harness.injection import Decision, FaultKeys, Heal, Inject, InjectedFault
from controlbus.messages import account_names
from pu_emulator.settings import EmulatorSettings, ProcessFault
from pu_emulator.world import World
from sensing_game.rules import FOREVER

MAX_INJECTED = 1000


class _Refused(Exception):
    """The text is the cause, for the user."""


class Injector:
    """Keeps the injected faults. A change acts from the first slot that has not been opened.

    Nobody has been told of that slot, so the run is the one that the same schedule would give.
    """

    def __init__(self, settings: EmulatorSettings, world: World) -> None:
        self._settings, self._world = settings, world
        self._faults: dict[int, InjectedFault] = {}
        self._link_faults: dict[int, LinkFault] = {}
        self._version = 0

    def decide(self, name: str, change: Inject | Heal) -> Decision:
        slot, slots = self._world.next_slot, self._settings.world.ending.slots
        try:
            if slots is None:
                raise _Refused("the run ends by itself; to take faults it needs `slots` set")
            if slot >= slots:
                raise _Refused("the run is over")
            if isinstance(change, Inject):
                changed = [self._started(change, slot, slots)]
            else:
                changed = self._healed(change.number, slot)
        except _Refused as refusal:
            return Decision(name, refusal=str(refusal))
        for fault in changed:
            self._schedule(fault)
        return Decision(name, tuple(changed))

    def news_for(self, known_version: int) -> tuple[int, list[LinkFault]] | None:
        """The link faults and their version, for an SU that has not reported having them."""
        if known_version == self._version:
            return None
        return self._version, list(self._link_faults.values())

    def _started(self, inject: Inject, slot: int, slots: int) -> InjectedFault:
        if len(self._faults) >= MAX_INJECTED:
            raise _Refused(f"a run takes at most {MAX_INJECTED} injected faults")
        self._check(inject.fault)
        until = None if inject.for_slots is None else min(slot + inject.for_slots, slots)
        number = self._settings.fault_count + len(self._faults) + 1
        return InjectedFault(number, inject.fault, slot, until)

    def _check(self, fault: FaultKeys) -> None:
        for key, cause in mistakes_in(fault.given(), len(self._settings.initial_channels)):
            raise _Refused(f"{key}: {cause}")
        types = account_names(self._settings.declarations).values()
        if not set(fault.messages or ()) <= set(types):
            raise _Refused(f"messages: each must be one of {', '.join(types)}")
        if fault.phase not in (None, *PHASES):
            raise _Refused(f"phase: must be one of {', '.join(PHASES)}")

    def _healed(self, number: int | None, slot: int) -> list[InjectedFault]:
        if number is None:
            faults = [each for each in self._faults.values() if slot < (each.until or FOREVER)]
        elif number not in self._faults:
            raise _Refused(f"fault {number} was not injected, so it cannot be healed")
        elif (until := self._faults[number].until or FOREVER) <= slot:
            raise _Refused(f"fault {number} is already over: its last slot was {until - 1}")
        else:
            faults = [self._faults[number]]
        # A scenario cannot say a fault of no slots.
        return [replace(fault, until=max(slot, fault.at + 1)) for fault in faults]

    def _schedule(self, fault: InjectedFault) -> None:
        number, keys, until = fault.number, fault.keys, fault.until or FOREVER
        self._faults[number] = fault
        if keys.kind in PROCESS_FAULTS:
            self._world.schedule(number, ProcessFault(keys.kind, keys.sus or (), fault.at, until))
        else:
            self._version += 1
            self._link_faults[number] = link_fault(
                number, keys.given(), fault.at, until, self._settings.declarations
            )
