"""The real SU, emulator and monitor state machines in one loop, in virtual time."""

from collections.abc import Iterator
from itertools import count

from agent.settings import AgentSettings
from agent.station import Station
from controlbus.air import Air
from controlbus.messages import ACT_PHASE, PROBE, PROBE_PHASE, REPLY_PHASE, SENSE_PHASE, Message
from controlbus.telemetry import Report, SlotRecord
from deploy.engines.job import Job
from deploy.plan import plan
from monitor.observer import Observer
from monitor.pacing import Pacer
from monitor.record import RunWriter
from monitor.result import Result
from monitor.settings import MonitorSettings
from pu_emulator.stage import EmulatorSettings
from pu_emulator.world import Opening, World


class Simulation:
    def __init__(self, settings: EmulatorSettings) -> None:
        self.world = World(settings.world)
        self.stations: dict[int, Station] = {}
        self._settings = settings

    def slots(self) -> Iterator[SlotRecord]:
        world = self.world
        for slot in count():
            opening = world.open(slot)
            for order, su in opening.orders:
                if order in ("kill", "retire"):
                    self.stations.pop(su, None)
            yield world.close(opening, self._play(opening))
            if world.ended:
                return

    def _start(self, su: int) -> Station:
        settings = self._settings
        plain = settings.shared_agent_settings | settings.own_agent_settings[su - 1]
        self.stations[su] = Station(AgentSettings.revive(plain))
        return self.stations[su]

    def _play(self, opening: Opening) -> list[Report]:
        stations, snrs_for, air = self.stations, self.world.snrs_for, Air()
        cast = [stations.get(su) or self._start(su) for su in opening.up]
        slot, busy, heard_by = opening.slot, opening.busy, air.broadcasts_for
        sent: list[Message] = []
        for station in cast:
            sent += station.begin(slot, busy, snrs_for(station.su, station.snr_version))
        for phase in (PROBE_PHASE, REPLY_PHASE, ACT_PHASE, SENSE_PHASE):
            air.carry(sent)
            probed = phase == REPLY_PHASE and any(message[0] == PROBE for message in sent)
            sent = []
            for station in cast:
                if probed or station.wants == phase:
                    sent += station.step(phase, heard_by(station.su))
        air.carry(sent)
        return [
            each.finish(heard_by(each.su) + air.votes_for(each.su, each.knowledge.channel))
            for each in cast
        ]


def run(job: Job) -> Result:
    settings = plan(job.scenario, "sim", trace=job.trace)
    watching = MonitorSettings.revive(settings.monitor_settings)
    writer = RunWriter(job.folder, watching.scenario_toml, job.trace) if job.folder else None
    observer, simulation, show = Observer(watching, writer), Simulation(settings), job.show
    pacers = [Pacer(2.0, lambda: observer.save("running"))] if writer else []
    if show is not None:
        pacers.append(Pacer(0.2, lambda: show(observer.progress())))
    with job.interruption() as interrupted:
        for record in simulation.slots():
            observer.observe(record)
            for pacer in pacers:
                pacer.offer()
            if interrupted:
                break
    return observer.save(simulation.world.ended or "interrupted")
