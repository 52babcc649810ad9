"""All of the truth that does not depend on the SUs, as a function of the slot."""

from collections.abc import Sequence

from msgspec import Struct

from controlbus.harness.telemetry import Placement
from pu_emulator.physics.interference import INTERFERENCE, Interference
from pu_emulator.physics.sensors import SensingTimes, SensorFault, Sensors
from pu_emulator.physics.terrain import Site, Terrain
from pu_emulator.physics.traffic import Interval, TrafficSettings, traffic_of


class Conditions(Struct):
    """Where the nodes are in one slot, and what the PUs do."""

    slot: int
    busy: bytes
    on_times: list[list[Interval]] | None
    placement: Placement
    interference: Interference
    placed_slot: int
    """The last slot in which the placement changed."""
    surveyed_slot: int
    """The last in which the SUs' beliefs did."""


class Timeline:
    """Gives the conditions of any slot. It keeps the latest, and starts over for an earlier one."""

    def __init__(
        self,
        site: Site,
        traffic: TrafficSettings,
        faults: Sequence[SensorFault],
        times: SensingTimes | None,
        interference: str,
        seed: int,
    ) -> None:
        self._site, self._traffic_settings, self._faults, self._seed = site, traffic, faults, seed
        self._times, self._model = times, INTERFERENCE[interference]
        self._start()

    def at(self, slot: int) -> Conditions:
        if slot < self._now.slot:
            self._start()
        while self._now.slot < slot:
            self._advance()
        return self._now

    def _start(self) -> None:
        self._terrain = Terrain(self._site, self._seed)
        self._sensors = Sensors(self._terrain, self._faults, self._times)
        self._traffic = traffic_of(self._traffic_settings, self._seed)
        placement = self._sensors.placement
        self._now = Conditions(-1, b"", None, placement, self._model(self._terrain), 0, 0)

    def _advance(self) -> None:
        last, slot = self._now, self._now.slot + 1
        changed, placement = self._sensors.advance(slot), self._sensors.placement
        self._now = Conditions(
            slot,
            self._traffic.busy(slot),
            self._traffic.on_times(),
            placement,
            self._model(self._terrain) if changed else last.interference,
            slot if changed else last.placed_slot,
            slot if placement.version != last.placement.version else last.surveyed_slot,
        )
