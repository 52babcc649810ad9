"""The emulator's synchronous core: it opens each slot, and closes it on the SUs' reports."""

from msgspec import Struct

from controlbus.harness.launcher import Action
from controlbus.harness.telemetry import (
    MachineSlot,
    OwnSnrs,
    Placement,
    Report,
    SlotRecord,
    Spectrum,
)
from pu_emulator.ending import EndDetector
from pu_emulator.physics.outcomes import judge
from pu_emulator.physics.terrain import Terrain
from pu_emulator.settings import WorldSettings
from sensing_game.draws import stream


class Opening(Struct):
    """How a slot begins."""

    slot: int
    busy: bytes
    orders: list[tuple[Action, int]]
    """What must be done to which SU's process."""
    up: list[int]
    down: dict[int, str]
    placement: Placement | None


class World:
    """Moves the nodes, switches the PUs, follows the schedule, and judges the transmissions.

    It touches no socket or clock. `ended` says why the run is over, once it is.
    """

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
        self._end = EndDetector(settings.ending, settings.site.sus, settings.site.channels)

    def open(self, slot: int) -> Opening:
        terrain, draw = self._terrain, self._occupancy
        placement = None
        if terrain.advance(slot) or slot == 0:
            placement = Placement(terrain.pu_snr, terrain.su_snr, terrain.positions())
        orders = self._apply_schedule(slot) if slot in self._change_slots else []
        busy = bytes([draw(slot, column) >= beta for column, beta in self._availability])
        return Opening(slot, busy, orders, self._up, self._down, placement)

    def inputs_of(
        self, su: int, opening: Opening, known_version: int
    ) -> tuple[Spectrum, OwnSnrs | None]:
        """What an SU's radio and its logic get. SNRs are left out if it has that version."""
        terrain = self._terrain
        if known_version == terrain.version:
            return Spectrum(opening.busy), None
        pu_snr, su_snr = terrain.pu_snr[su - 1], terrain.su_snr[su - 1]
        return Spectrum(opening.busy, pu_snr), OwnSnrs(terrain.version, pu_snr, su_snr)

    def close(
        self, opening: Opening, reports: list[Report], machine: MachineSlot | None = None
    ) -> SlotRecord:
        down = opening.down
        if len(reports) < len(opening.up):
            reported = {report.su for report in reports}
            down = down | {su: "absent" for su in opening.up if su not in reported}
        self.ended = self._end.after(opening.slot, reports)
        outcomes, missed = judge(reports, opening.busy)
        return SlotRecord(
            opening.slot, opening.busy, reports, down, outcomes, missed, opening.placement, machine
        )

    def _apply_schedule(self, slot: int) -> list[tuple[Action, int]]:
        orders = []
        order: Action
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
