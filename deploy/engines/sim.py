"""The real SU, emulator and monitor state machines in one loop, in virtual time."""

from collections.abc import Collection, Iterator, Sequence
from functools import cache, cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple, Protocol

from agent.station import Station
from controlbus.driver import rare_collections
from controlbus.faults import FateOf, FaultDraws
from controlbus.harness.telemetry import OwnSnrs, Report, SlotRecord, Spectrum
from controlbus.memory import MemoryBus
from controlbus.messages import Dialect, Message
from controlbus.slot import SLOT
from deploy.engines.bulk_draws import BulkFaultDraws, for_all_sus
from deploy.engines.job import Job
from deploy.engines.loop import Run, play, writer_for
from deploy.plan import Plan
from monitor.core import Monitor
from monitor.record.progress import Progress
from monitor.record.writer import RunWriter
from monitor.result import Result
from monitor.tallies.access import outcomes_of
from monitor.tallies.base import Emit
from monitor.truth.slot import SlotTruth
from pu_emulator.physics.radio import SimulatedRadio
from pu_emulator.settings import ProcessFault
from pu_emulator.world import SlotStart, World
from sensing_game.agents import Outcome
from sensing_game.draws import stream
from sensing_game.rules import FOREVER

if TYPE_CHECKING:
    from deploy.state import StateOf

_TURNS = attrgetter("turns")


class RunState(NamedTuple):
    """All that can change what happens after a slot. `deploy.state` says what that is."""

    world: bytes
    sus: tuple[bytes | None, ...]
    """None for one that has no process."""
    checks: bytes


class Su(Protocol):
    """An SU as a simulation drives it."""

    su: int
    snr_version: int

    @property
    def channel(self) -> int: ...
    @property
    def turns(self) -> Collection[int]: ...
    def open(
        self, slot: int, spectrum: Spectrum, snrs: OwnSnrs | None, fate_of: FateOf | None
    ) -> list[Message]: ...
    def step(self, phase: int, arrived: list[Message]) -> list[Message]: ...
    def finish(self, arrived: list[Message]) -> Report: ...
    def close(self) -> None: ...
    def take(self) -> bytes: ...
    def put(self, state: bytes) -> None: ...


class SimulatedSu(Station):
    """A Station with its simulated radio."""

    SETTINGS = "state"

    channel = property(attrgetter("knowledge.channel"))
    turns = property(attrgetter("top.turns"))

    def __init__(self, su: int, plan: Plan, radio: SimulatedRadio, draws: FaultDraws) -> None:
        initial_channel, host = plan.initial_channels[su - 1], plan.host(su)
        super().__init__(su, initial_channel, plan.agents, radio, host=host, fault_draws=draws)
        self._radio = radio

    def open(
        self, slot: int, spectrum: Spectrum, snrs: OwnSnrs | None, fate_of: FateOf | None
    ) -> list[Message]:
        self._radio.advance(slot, spectrum)
        if fate_of is not self.link.fates.fate_of:
            self.link.fates.ask(fate_of)
        return self.begin(slot, snrs)

    @cached_property
    def state(self) -> "StateOf":
        return _state_of(self)

    def take(self) -> bytes:
        return self.state.take()

    def put(self, state: bytes) -> None:
        self.state.put(state)


class Simulation:
    """Does in turn for each SU what the emulator's lockstep clock and the sockets would do."""

    def __init__(self, plan: Plan) -> None:
        self.world = World(plan.world)
        self.sus: dict[int, Su] = {}
        self._plan = plan
        seed, sus = plan.agents.draw_seed, len(plan.initial_channels)
        self._streams = cache(lambda purpose: for_all_sus(stream(seed, purpose), sus))
        self._dialect = Dialect(filters=plan.agents.filters_votes)
        self._fault_draws = BulkFaultDraws(seed, sus)

    def step(
        self, fate_of: FateOf | None = None, outages: Sequence[ProcessFault] = ()
    ) -> SlotRecord:
        """Plays the next slot. A caller may add the fate of each copy, and say who is down."""
        opening = self.world.open(self.world.next_slot, outages)
        return self.world.close(opening, self.play(opening, fate_of))

    def slots(self) -> Iterator[SlotRecord]:
        while self.world.ended is None:
            yield self.step()

    def close(self) -> None:
        for each in self.sus.values():
            each.close()

    def take(self) -> tuple[bytes, tuple[bytes | None, ...]]:
        """The state of the world, and of each SU."""
        sus = map(self.sus.get, range(1, len(self._plan.initial_channels) + 1))
        return self.worlds_state.take(), tuple([x.take() if x else None for x in sus])

    def put(self, world: bytes, sus: Sequence[bytes | None]) -> None:
        self.worlds_state.put(world)
        for su, own in enumerate(sus, 1):
            if own is None:
                self.sus.pop(su, None)
            else:
                (self.sus.get(su) or self.start(su)).put(own)

    @cached_property
    def worlds_state(self) -> "StateOf":
        return _state_of(self.world)

    def start(self, su: int) -> Su:
        self.sus[su] = self.new_su(su)
        return self.sus[su]

    def play(self, opening: SlotStart, fate_of: FateOf | None = None) -> list[Report]:
        for order, su in opening.orders:
            if order in ("kill", "retire") and su in self.sus:
                self.sus.pop(su).close()
        sus = [self.sus.get(su) or self.start(su) for su in opening.up]
        bus = MemoryBus(self._dialect)
        sent: list[Message] = []
        for each in sus:
            spectrum, snrs = self.world.inputs_of(each.su, opening, each.snr_version)
            sent += each.open(opening.slot, spectrum, snrs, fate_of)
        for phase in SLOT[1:-1]:
            bus.carry(sent)
            sent = []
            for each in phase.pick(phase.told, sus, _TURNS, bus.asked):
                sent += each.step(phase.number, bus.take(each.su, each.channel))
        bus.carry(sent)
        return [each.finish(bus.take(each.su, each.channel)) for each in sus]

    def new_su(self, su: int) -> SimulatedSu:
        agents = self._plan.agents
        radio = SimulatedRadio(su, agents.rules, self._streams, agents.exact_physics)
        return SimulatedSu(su, self._plan, radio, self._fault_draws)


class SimRun(Run):
    """A Simulation, with the monitor watching it. Between two slots it can be put back."""

    def __init__(
        self,
        plan: Plan,
        writer: RunWriter | None = None,
        emit: Emit | None = None,
        simulation: Simulation | None = None,
    ) -> None:
        self.monitor = Monitor(plan.monitor, writer, *plan.monitor_hosts(), emit)
        self.simulation = simulation or Simulation(plan)
        self._rules = plan.agents.rules

    def step(
        self, fate_of: FateOf | None = None, outages: Sequence[ProcessFault] = ()
    ) -> SlotTruth:
        """The arguments are those of `Simulation.step`."""
        return self.watch(self.simulation.step(fate_of, outages), outages)

    def watch(self, record: SlotRecord, outages: Sequence[ProcessFault]) -> SlotTruth:
        """Shows the monitor the slot that was just played."""
        placement = self.simulation.world.placement
        self._last = self.monitor.observe(record, placement, disturb(outages, record.slot))
        return self._last

    def take(self) -> RunState:
        """Raises CannotCopy, with the cause, if a user's code keeps state out of reach."""
        return RunState(*self.simulation.take(), self.checks_state.take())

    def put(self, state: RunState) -> None:
        self.simulation.put(state.world, state.sus)
        self.checks_state.put(state.checks)

    @cached_property
    def checks_state(self) -> "StateOf":
        return _state_of(self.monitor)

    @property
    def ended(self) -> str | None:
        return self.simulation.world.ended

    def last_slot(self) -> tuple[dict[int, Outcome], bytes]:
        return outcomes_of(self._rules, self._last)[0], self._last.record.busy

    def save(self, ended: str, error: str | None = None) -> Result:
        return self.monitor.save(ended, error)

    def progress(self) -> Progress:
        return self.monitor.progress()

    def close(self) -> None:
        self.simulation.close()


def run(job: Job) -> Result:
    with rare_collections():
        return play(job, SimRun(job.plan, writer_for(job)))


def disturb(outages: Sequence[ProcessFault], slot: int) -> bool:
    """Whether they do so for an observer. One that never ends disturbs only its first slot."""
    return any(each.until != FOREVER or each.at == slot for each in outages)


def _state_of(role: object) -> "StateOf":
    from deploy.state import StateOf  # slow, and a plain run needs none

    return StateOf(role)
