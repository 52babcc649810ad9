"""What the SUs believe their SNRs to be, and what is wrong with their detectors."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from controlbus.clock_errors import ClockErrors
from controlbus.harness.telemetry import Beliefs, Placement, SensorDefect
from pu_emulator.physics.terrain import Terrain
from sensing_game.rules import SnrTable


class SensorFault(Struct, frozen=True):
    """A miscalibration, a stuck detector or a boast. Errors are the believed less the true."""

    kind: str
    sus: Sequence[int]
    at: int
    until: int
    snr_error_db: float = 0.0
    noise_error_db: float = 0.0
    vote: Literal["idle", "busy", "flipped"] | None = None


class SensingTimes(Struct, frozen=True):
    """When each SU senses, by the true clock."""

    clock_errors: ClockErrors
    sensing_ps: float

    def parts_in_slot(self, slot: int) -> dict[int, float]:
        """For each SU that begins too early: the part of its sensing that lies in the slot."""
        early = self.clock_errors.early(slot)
        return {su: max(1.0 - ps / self.sensing_ps, 0.0) for su, ps in early.items()}


class Sensors:
    """Moves the terrain, and keeps the SUs' beliefs beside the truth in `placement`."""

    def __init__(
        self, terrain: Terrain, faults: Sequence[SensorFault], times: SensingTimes | None = None
    ) -> None:
        self._terrain, self._faults, self._times = terrain, faults, times
        self._parts_in_slot = times.parts_in_slot(0) if times else {}
        self._edges = {edge for fault in faults for edge in (fault.at, fault.until)} - {0}
        self._belief_edges = {
            edge for fault in faults if fault.snr_error_db for edge in (fault.at, fault.until)
        } - {0}
        self._surveyed = terrain.pu_snr, terrain.su_snr
        self.placement = self._placement(0, version=0)

    def advance(self, slot: int) -> bool:
        """Move on to the next slot, skipping none. True if `placement` was replaced."""
        terrain = self._terrain
        moved = terrain.advance(slot)
        parts = self._times.parts_in_slot(slot) if self._times else {}
        if not (moved or slot in self._edges or parts != self._parts_in_slot):
            return False
        self._parts_in_slot = parts
        surveyed = moved and terrain.is_surveyed(slot)
        if surveyed:
            self._surveyed = terrain.pu_snr, terrain.su_snr
        version = self.placement.version + (surveyed or slot in self._belief_edges)
        self.placement = self._placement(slot, version)
        return True

    def _placement(self, slot: int, version: int) -> Placement:
        terrain, (pu_snr, su_snr) = self._terrain, self._surveyed
        active = [fault for fault in self._faults if fault.at <= slot < fault.until]
        believed = _with_errors(pu_snr, active, "miscalibration")
        advertised = _with_errors(believed, active, "boast")
        beliefs = None if advertised is terrain.pu_snr else Beliefs(believed, su_snr, advertised)
        defects = {su: SensorDefect(part_in_slot=x) for su, x in self._parts_in_slot.items()}
        for fault in active:
            for su in set(fault.sus):
                known = defects.get(su, SensorDefect())
                noise_ratio = known.noise_ratio * 10.0 ** (fault.noise_error_db / 10.0)
                defects[su] = replace(
                    known, noise_ratio=noise_ratio, stuck=known.stuck or fault.vote
                )
        return Placement(
            terrain.pu_snr, terrain.su_snr, terrain.positions(), beliefs, version, defects
        )


def _with_errors(table: SnrTable, faults: Sequence[SensorFault], kind: str) -> SnrTable:
    for fault in faults:
        if fault.kind == kind and fault.snr_error_db:
            factor = 10.0 ** (fault.snr_error_db / 10.0)
            table = [
                [snr * factor for snr in row] if su in fault.sus else row
                for su, row in enumerate(table, 1)
            ]
    return table
