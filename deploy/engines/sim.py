"""The real SU, emulator and monitor state machines in one loop, in virtual time."""

from collections.abc import Iterator
from functools import cache
from itertools import count
from operator import attrgetter

from agent.station import Station
from controlbus.driver import rare_collections
from controlbus.harness.telemetry import Report, SlotRecord
from controlbus.memory import MemoryBus
from controlbus.messages import Dialect, Message
from controlbus.slot import SLOT
from deploy.engines.bulk_draws import BulkFaultDraws, for_all_sus
from deploy.engines.job import Job
from deploy.engines.loop import Course, play
from deploy.plan import Plan
from monitor.core import Monitor
from monitor.record.progress import Progress
from monitor.record.writer import RunWriter
from monitor.result import Result
from monitor.tallies.base import Emit
from monitor.truth.slot import SlotTruth
from pu_emulator.physics.radio import SimulatedRadio
from pu_emulator.world import SlotStart, World
from sensing_game.draws import stream

_TURNS = attrgetter("top.turns")


class Simulation:
    """Does in turn for each SU what the emulator's lockstep clock and the sockets would do."""

    def __init__(self, plan: Plan) -> None:
        self.world = World(plan.world)
        self.stations: dict[int, Station] = {}
        self._plan = plan
        agents, sus = plan.agents, len(plan.initial_channels)
        streams = cache(lambda purpose: for_all_sus(stream(agents.draw_seed, purpose), sus))
        self._radios = {
            su: SimulatedRadio(su, agents.rules, streams, agents.exact_physics)
            for su in range(1, sus + 1)
        }
        self._dialect = Dialect(filters=agents.filters_votes)
        self._fault_draws = BulkFaultDraws(agents.draw_seed, sus)

    def slots(self) -> Iterator[SlotRecord]:
        world = self.world
        for slot in count():
            opening = world.open(slot)
            yield world.close(opening, self.play(opening))
            if world.ended:
                return

    def close(self) -> None:
        for station in self.stations.values():
            station.close()

    def _start(self, su: int) -> Station:
        plan = self._plan
        self.stations[su] = Station(
            su,
            plan.initial_channels[su - 1],
            plan.agents,
            self._radios[su],
            host=plan.host(su),
            fault_draws=self._fault_draws,
        )
        return self.stations[su]

    def play(self, opening: SlotStart) -> list[Report]:
        for order, su in opening.orders:
            if order in ("kill", "retire") and su in self.stations:
                self.stations.pop(su).close()
        stations = [self.stations.get(su) or self._start(su) for su in opening.up]
        bus = MemoryBus(self._dialect)
        sent: list[Message] = []
        for station in stations:
            spectrum, snrs = self.world.inputs_of(station.su, opening, station.snr_version)
            self._radios[station.su].advance(opening.slot, spectrum)
            sent += station.begin(opening.slot, snrs)
        for phase in SLOT[1:-1]:
            bus.carry(sent)
            sent = []
            for station in phase.pick(phase.told, stations, _TURNS, bus.asked):
                arrived = bus.take(station.su, station.knowledge.channel)
                sent += station.step(phase.number, arrived)
        bus.carry(sent)
        return [each.finish(bus.take(each.su, each.knowledge.channel)) for each in stations]


class SimCourse(Course):
    """A Simulation, with the monitor watching it."""

    def __init__(self, plan: Plan, writer: RunWriter | None, emit: Emit | None = None) -> None:
        self.monitor = Monitor(plan.monitor, writer, *plan.monitor_hosts(), emit)
        self.simulation = Simulation(plan)

    def slots(self) -> Iterator[SlotTruth]:
        return map(self.monitor.observe, self.simulation.slots())

    @property
    def ended(self) -> str | None:
        return self.simulation.world.ended

    def save(self, ended: str, error: str | None = None) -> Result:
        return self.monitor.save(ended, error)

    def progress(self) -> Progress:
        return self.monitor.progress()

    def close(self) -> None:
        self.simulation.close()


def run(job: Job) -> Result:
    with rare_collections():
        return play(job, SimCourse)
