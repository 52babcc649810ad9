"""Cases: sets of single faults. This lists them by playing each from slot 0 in plain `sim`."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from coalsense.experiments.stress.cause import listed
from coalsense.experiments.stress.copies import Copy, CopyLog
from coalsense.experiments.stress.trials import Trial, plan_for, try_plan
from coalsense.scenario.classes import Code
from coalsense.scenario.planning import with_faults
from coalsense.scenario.schema import Fault, Scenario
from controlbus.faults import DUPLICATED, LOST, Fate
from controlbus.harness.fault_keys import PROCESS_FAULTS
from controlbus.messages import Declaration, Message, account_names
from deploy.plan import Plan
from pu_emulator.settings import ProcessFault
from sensing_game.rules import FOREVER

KINDS = ("loss", "duplicate", "delay", *PROCESS_FAULTS)


@dataclass(frozen=True)
class FaultSpace:
    """The single faults that a case may be made of."""

    kinds: tuple[str, ...] = KINDS
    window: range = range(0)
    messages: tuple[str, ...] | None = None
    longest: int = 1

    @cached_property
    def fates(self) -> list[Fate]:
        delays = [Fate(delay_slots=slots) for slots in range(1, self.longest + 1)]
        by_kind = {"loss": [LOST], "duplicate": [DUPLICATED], "delay": delays}
        return [fate for kind in self.kinds for fate in by_kind.get(kind, ())]

    def outages(self, su: int, slot: int) -> list[list[ProcessFault]]:
        """For each kind: the crashes or pauses of every length that an SU may begin."""
        ends = [*range(slot + 1, slot + self.longest + 1), FOREVER]
        kinds = [x for x in self.kinds if x in PROCESS_FAULTS and slot in self.window]
        return [[ProcessFault(kind, (su,), slot, until) for until in ends] for kind in kinds]

    def chooser(self, declarations: Sequence[Declaration]) -> Callable[[int, Message], bool]:
        """Says whether a copy may be struck, from its receiver and message."""
        names = account_names(declarations).items()
        numbers = {n for n, name in names if self.messages is None or name in self.messages}
        window = self.window if self.fates else ()
        return lambda _, x: x.slot in window and (x.kind in numbers or x.account in numbers)

    def in_words(self) -> str:
        lasting = f"1 to {self.longest} slots" if self.longest > 1 else "1 slot"
        on_copies = {"loss": "lost", "duplicate": "duplicated", "delay": f"delayed by {lasting}"}
        on_sus = {"crash": "crashed", "pause": "paused"}
        copy, su = ([x[k] for k in self.kinds if k in x] for x in (on_copies, on_sus))
        parts = [f"one copy {listed(copy, 'or')}"] if copy else []
        parts += [f"one SU {listed(su, 'or')} for {lasting} or to the end"] if su else []
        return ", or ".join(parts)


class AddedFault(NamedTuple):
    place: tuple[int | str, ...]
    """It can affect only what has a later place."""
    fault: Fault


Case = tuple[AddedFault, ...]
"""Faults in the order of their places, so that each set is met once."""


def fault_on(copy: Copy, fate: Fate) -> Fault:
    kind = {LOST: "loss", DUPLICATED: "duplicate"}.get(fate, "delay")
    return copy.fault(kind, fate.delay_slots or None)


def fault_of(outage: ProcessFault) -> Fault:
    until = None if outage.until == FOREVER else outage.until
    return Fault.model_construct(kind=outage.kind, at=outage.at, until=until, sus=(*outage.sus,))


@dataclass
class CasePlayer:
    """Plays the scenario with a case added. It plans once in each process that it comes to."""

    scenario: Scenario
    code: Code
    space: FaultSpace
    plan: Plan | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"plan": None}

    def cases(self, size: int) -> Iterator[Case]:
        """The smaller ones are played again as they are needed, so that none has to be kept."""
        if size == 0:
            yield ()
            return
        for case in self.cases(size - 1):
            yield from ((*case, further) for further in self._following(case)[1])

    def last(self, case: Case) -> tuple[Trial, int]:
        return try_plan(self._plan_of(case)), 0

    def counting(self, case: Case) -> tuple[Trial, int]:
        """The run, and how many faults could be added to it."""
        trial, further = self._following(case)
        return trial, len(further)

    def scenario_of(self, case: Case) -> Scenario:
        faults = (*self.scenario.fault, *(each.fault for each in case))
        return self.scenario.model_copy(update={"fault": faults})

    def _following(self, case: Case) -> tuple[Trial, list[AddedFault]]:
        """The run, and the faults that could come next. An earlier one changes what is sent."""
        plan, space, last = self._plan_of(case), self.space, case[-1].place if case else ()
        trial = try_plan(plan, copies := CopyLog(plan.monitor))
        further = [
            AddedFault(copy, fault_on(copy, fate))
            for copy in copies.arriving()
            if copy.slot in space.window and copy > last and copy.is_one_of(space.messages)
            for fate in space.fates
        ]
        up_again = {x.sus[0]: x.until or FOREVER for _, x in case if x.sus}
        further += [
            AddedFault(place, fault_of(outage))
            for slot in (space.window if set(space.kinds) & {*PROCESS_FAULTS} else ())
            for su in plan.world.roster.sus(slot)
            if (place := (slot, -1, su)) > last and up_again.get(su, 0) <= slot
            for lengths in space.outages(su, slot)
            for outage in lengths
        ]
        return trial, sorted(further, key=lambda each: each.place)

    def _plan_of(self, case: Case) -> Plan:
        self.plan = self.plan or plan_for(self.code, self.scenario)
        return with_faults(self.plan, [each.fault for each in case])
