"""The ways in which one slot can go on from one state."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec import msgpack

from coalsense.experiments.exhaustive.remembering import MOST_REMEMBERED, RememberingSimulation
from coalsense.experiments.stress.cases import fault_of, fault_on
from coalsense.experiments.stress.copies import Copy
from coalsense.scenario.schema import Fault
from controlbus.faults import ON_TIME, Fate
from controlbus.harness.telemetry import SlotRecord
from controlbus.messages import Message
from deploy.engines.sim import RunState, SimRun, disturb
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
        self.plan, self._weigh, self._counts = plan, weigh, frozenset(counts)
        self._worlds: dict[bytes, bytes] = {}
        self._judged: dict[object, tuple[bytes, list[str]]] = {}

    def play(
        self, state: RunState, fates: Mapping[int, Fate], outages: Sequence[ProcessFault] = ()
    ) -> Branch:
        """`fates` are by a copy's number in `Branch.copies`. The others arrive on time."""
        simulation, copies = self._simulation, list[tuple[int, Message, float]]()

        def fate_of(receiver: int, message: Message) -> Fate:
            if not (weight := self._weigh(receiver, message)):
                return ON_TIME
            copies.append((receiver, message, weight))
            return fates.get(len(copies) - 1, ON_TIME)

        if len(self._judged) + len(self._worlds) > MOST_REMEMBERED:
            self._judged, self._worlds = {}, {}
        simulation.put(state.world, state.sus)
        try:
            checks, failed = self._judge(state.checks, simulation.step(fate_of, outages), outages)
        except PolicyError:
            return Branch(None, [EXCEPTION], copies)
        finally:
            if self.observer is not None and self.observer.coverage.counts_read - self._counts:
                raise CountWasRead
        world, sus = simulation.take()
        return Branch(RunState(self._worlds.setdefault(world, world), sus, checks), failed, copies)

    def state_of(self, run: SimRun) -> RunState:
        """A run's state, without the counts that its observer does not read."""
        return RunState(*run.simulation.take(), self._checks_of(run))

    def most_varied(self, states: Iterable[RunState]) -> tuple[str, int]:
        """The attribute of a user's instance that has the most values here, and how many."""
        values, sus = defaultdict(set), self._simulation.remembering
        for state in states:
            roles = [(sus[su].lend_real(), su, own) for su, own in enumerate(state.sus, 1) if own]
            for role, su, own in (*roles, (self._run.checks_state, 0, state.checks)):
                role.put(own)
                for name, value in role.users_attributes():
                    values[name, su].add(value)
        counts = [(name, len(each)) for (name, _), each in values.items()]
        return max(counts, key=lambda count: count[1], default=("", 0))

    def _judge(
        self, checks: bytes, record: SlotRecord, outages: Sequence[ProcessFault]
    ) -> tuple[bytes, list[str]]:
        """The checks' next state, and those that fail. Most branches show them the same slot."""
        run, shown = self._run, (checks, msgpack.encode(record), disturb(outages, record.slot))
        if shown not in self._judged:
            run.checks_state.put(checks)
            run.watch(record, outages)
            after, failed = self._checks_of(run), run.monitor.failing()
            if run.ended:
                failed = run.monitor.failing_at_end()
                self._checks_of(run)  # which refuses if `metrics` has done what no state can hold
            self._judged[shown] = after, failed
        return self._judged[shown]

    def _checks_of(self, run: SimRun) -> bytes:
        if (observer := run.monitor.observer) is not None:
            for name in set(COUNTS) - self._counts:
                setattr(observer.maker, name, 0)
        return run.checks_state.take()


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
