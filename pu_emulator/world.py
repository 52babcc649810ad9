"""The emulator's synchronous core: it opens each slot, and closes it on the SUs' reports."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from controlbus.telemetry import OwnSnrs, Report, SlotRecord
from pu_emulator.ending import EndDetector, Ending
from pu_emulator.outcomes import judge
from pu_emulator.terrain import Site, Terrain
from sensing_game.draws import stream
from sensing_game.rules import Roster


@dataclass(frozen=True)
class ProcessFault:
    kind: str
    sus: Sequence[int]
    at: int
    until: int


@dataclass(frozen=True)
class WorldSettings:
    seed: int
    site: Site
    availability: Sequence[float]
    roster: Roster
    process_faults: Sequence[ProcessFault]
    ending: Ending


class Opening(NamedTuple):
    slot: int
    busy: bytes
    orders: list[tuple[str, int]]
    """For the SUs' processes: ("kill" | "start" | "pause" | "resume" | "retire", su)."""
    up: list[int]
    down: dict[int, str]
    world: dict[str, Any] | None


class World:
    def __init__(self, settings: WorldSettings) -> None:
        self.ended: str | None = None
        self._settings = settings
        self._terrain = Terrain(settings.site, settings.seed)
        self._occupancy = stream(settings.seed, "occupancy")
        self._availability = list(enumerate(settings.availability))
        self._change_slots = settings.roster.change_slots | {
            edge for fault in settings.process_faults for edge in (fault.at, fault.until)
        }
        self._states: dict[int, str] = {}
        self._up: list[int] = []
        self._down: dict[int, str] = {}
        self._end = EndDetector(settings.ending)

    def open(self, slot: int) -> Opening:
        terrain, draw = self._terrain, self._occupancy
        world = None
        if terrain.advance(slot) or slot == 0:
            world = {
                "pu_snr": terrain.pu_snr,
                "su_snr": terrain.su_snr,
                "positions": terrain.positions(),
            }
        orders = self._apply_schedule(slot) if slot in self._change_slots else []
        busy = bytes([draw(slot, column) >= beta for column, beta in self._availability])
        return Opening(slot, busy, orders, self._up, self._down, world)

    def snrs_for(self, su: int, known_version: int) -> OwnSnrs | None:
        """The SU's own rows, unless it has them already."""
        terrain = self._terrain
        if known_version == terrain.version:
            return None
        return OwnSnrs(terrain.version, terrain.pu_snr[su - 1], terrain.su_snr[su - 1])

    def close(
        self, opening: Opening, reports: list[Report], plant: dict[str, Any] | None = None
    ) -> SlotRecord:
        down = list(opening.down.items())
        if len(reports) < len(opening.up):
            reported = {report.su for report in reports}
            down += [(su, "absent") for su in opening.up if su not in reported]
        self.ended = self._end.after(opening.slot, reports)
        outcomes, missed = judge(reports, opening.busy)
        return SlotRecord(
            opening.slot, opening.busy, reports, down, outcomes, missed, opening.world, plant
        )

    def _apply_schedule(self, slot: int) -> list[tuple[str, int]]:
        orders = []
        for su, (_, end) in enumerate(self._settings.roster.su_spans, 1):
            kinds = {
                fault.kind
                for fault in self._settings.process_faults
                if su in fault.sus and fault.at <= slot < fault.until
            }
            before = self._states.get(su, "up")
            if slot >= end:
                state, order = "retired", "retire"
            elif "crash" in kinds or (kinds and before == "crashed"):
                state, order = "crashed", "kill"
            elif kinds:
                state, order = "paused", "pause"
            else:
                state, order = "up", "start" if before == "crashed" else "resume"
            if state != before:
                self._states[su] = state
                orders.append((order, su))
        states = {su: self._states.get(su, "up") for su in self._settings.roster.sus(slot)}
        self._up = [su for su, state in states.items() if state == "up"]
        self._down = {su: state for su, state in states.items() if state != "up"}
        return orders
