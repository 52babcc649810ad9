"""The ways in which one slot can go on from one state."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from coalsense.experiments.exhaustive.remembering import RememberingSimulation
from coalsense.experiments.stress.cases import fault_of, fault_on
from coalsense.experiments.stress.copies import Copy
from coalsense.scenario.schema import Fault
from controlbus.faults import ON_TIME, Fate
from controlbus.messages import Message
from deploy.engines.sim import RunState, SimRun
from deploy.plan import Plan
from monitor.checks import EXCEPTION
from pu_emulator.settings import ProcessFault
from sensing_game.host import PolicyError
from sensing_game.observers import COUNTS

Weigh = Callable[[int, Message], float]
"""Takes a copy's receiver and message. With 0 the copy is left alone."""
Strike = tuple[int, Message, Fate]
History = tuple["History", Sequence[Strike | ProcessFault]] | None
"""The faults of a case: those of the earlier slots, and then those of the last that had any."""


class CountWasRead(Exception):
    """The observer has read one of a Slot's counts that was no part of the state."""


class Branch(NamedTuple):
    """One way in which a slot went."""

    state: RunState | None
    """None if a mistake cut the slot short."""
    failed: list[str]
    copies: list[tuple[int, Message, float]]
    """Each that had a weight, with its receiver, in the order in which their fates were asked."""

    def strikes(self, fates: Mapping[int, Fate]) -> list[Strike]:
        return [(*self.copies[number][:2], fate) for number, fate in fates.items()]


class Branches:
    """Plays single slots of one plan, from any state. Raises CannotCopy or CountWasRead.

    `counts` are those of `calm_slots` and `undisturbed_slots` that are part of the state.
    """

    def __init__(self, plan: Plan, weigh: Weigh, counts: Collection[str]) -> None:
        self._simulation = RememberingSimulation(plan)
        self._run = run = SimRun(plan, simulation=self._simulation)
        run.monitor.count_nothing()
        self.observer, self.start = run.monitor.observer, run.take()
        self._weigh, self._counts = weigh, frozenset(counts)
        self._parts: dict[bytes, bytes] = {}

    def forget(self) -> None:
        """Frees what served the last slot."""
        self._parts = {}
        for su in self._simulation.remembering.values():
            su.forget()

    def play(
        self, state: RunState, fates: Mapping[int, Fate], outages: Sequence[ProcessFault] = ()
    ) -> Branch:
        """`fates` are by a copy's number in `Branch.copies`. The others arrive on time."""
        run, copies = self._run, list[tuple[int, Message, float]]()

        def fate_of(receiver: int, message: Message) -> Fate:
            if not (weight := self._weigh(receiver, message)):
                return ON_TIME
            copies.append((receiver, message, weight))
            return fates.get(len(copies) - 1, ON_TIME)

        run.put(state)
        try:
            run.step(fate_of, outages)
            world, sus, checks = self.state_of(run)
            shared = self._parts.setdefault  # so that equal parts take their memory once
            after = RunState(shared(world, world), sus, shared(checks, checks))
            branch = Branch(after, self._failed(), copies)
        except PolicyError:
            branch = Branch(None, [EXCEPTION], copies)
        if self.observer is not None and not self.observer.coverage.counts_read <= self._counts:
            raise CountWasRead
        return branch

    def state_of(self, run: SimRun) -> RunState:
        """A run's state, without the counts that its observer does not read."""
        if (observer := run.monitor.observer) is not None:
            for name in COUNTS:
                if name not in self._counts:
                    setattr(observer.maker, name, 0)
        return run.take()

    def most_varied(self, states: Iterable[RunState]) -> tuple[str, int]:
        """The attribute of a user's instance that has the most values here, and how many."""
        values, sus = defaultdict(set), self._simulation.remembering
        for state in states:
            roles = [(sus[su].real.state, su, own) for su, own in enumerate(state.sus, 1) if own]
            for role, su, own in (*roles, (self._run.checks_state, 0, state.checks)):
                role.put(own)
                for name, value in role.users_attributes():
                    values[name, su].add(value)
        self.forget()
        counts = [(name, len(each)) for (name, _), each in values.items()]
        return max(counts, key=lambda count: count[1], default=("", 0))

    def _failed(self) -> list[str]:
        if self._run.ended is None:
            return self._run.monitor.failing()
        failed = self._run.monitor.failing_at_end()
        self._run.take()  # which refuses if `metrics` has done what no state can hold
        return failed


def faults_in(history: History, plan: Plan) -> Iterator[Fault]:
    """A case as the scenario would have it."""
    slots = []
    while history is not None:
        history, added = history
        slots.append(added)
    for each in (each for added in reversed(slots) for each in added):
        if isinstance(each, ProcessFault):
            yield fault_of(each)
        else:
            receiver, message, fate = each
            yield fault_on(Copy.of(receiver, message, plan.agents.declarations), fate)
