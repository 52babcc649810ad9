"""The emulator's synchronous core: it opens each slot, and closes it on the SUs' reports."""

from functools import cached_property
from math import dist

from msgspec import Struct

from controlbus.harness.launcher import Action
from controlbus.harness.telemetry import (
    MachineSlot,
    OwnSnrs,
    Placement,
    Receipt,
    Report,
    SensorDefect,
    SlotRecord,
    Spectrum,
    Surroundings,
    Transmission,
)
from pu_emulator.ending import EndDetector
from pu_emulator.physics.interference import INTERFERENCE, Interference
from pu_emulator.physics.outcomes import judge, judge_returns
from pu_emulator.physics.sensors import Sensors
from pu_emulator.physics.terrain import Terrain
from pu_emulator.physics.traffic import Interval, traffic_of
from pu_emulator.settings import ProcessFault, WorldSettings
from sensing_game.rules import SnrTable
from sensing_game.utility import link_rate_bps

# In real time a slot is judged up to three slots after it began.
_ACKNOWLEDGEMENTS_KEPT = 8


class SlotStart(Struct):
    """How a slot begins."""

    slot: int
    spectrum: Spectrum
    """The spectrum of every SU whose surroundings are the same as before."""
    orders: list[tuple[Action, int]]
    """What must be done to which SU's process."""
    up: list[int]
    down: dict[int, str]
    placement: Placement | None
    on_times: list[list[Interval]] | None
    interference: Interference
    su_snr: SnrTable


class World:
    """Moves the nodes, switches the PUs, follows the schedule, and judges the transmissions.

    It touches no socket or clock. `ended` says why the run is over, once it is.
    """

    def __init__(self, settings: WorldSettings) -> None:
        self.ended: str | None = None
        self.next_slot = 0
        """The first slot that has not been opened."""
        self._settings = settings
        self._injected: dict[int, ProcessFault] = {}
        self._terrain = Terrain(settings.site, settings.seed)
        self._sensors = Sensors(self._terrain, settings.sensor_faults)
        self._interference = INTERFERENCE[settings.interference](self._terrain)
        self._traffic = traffic_of(settings.traffic, settings.seed)
        self._receipts: dict[int, dict[int, Receipt]] = {}
        self._slot = self._placed_slot = self._surveyed_slot = 0
        self._change_slots = settings.roster.change_slots | {
            edge for fault in settings.process_faults for edge in (fault.at, fault.until)
        }
        self._states: dict[int, str] = {}
        self._up: list[int] = []
        self._down: dict[int, str] = {}
        self._end = EndDetector(settings.ending, settings.site.sus, settings.site.channels)

    def open(self, slot: int) -> SlotStart:
        self._slot, self.next_slot = slot, slot + 1
        sensors, traffic = self._sensors, self._traffic
        version = sensors.placement.version
        changed = sensors.advance(slot) or slot == 0
        if changed:
            self._placed_slot = slot
            self._interference = INTERFERENCE[self._settings.interference](self._terrain)
        if sensors.placement.version != version:
            self._surveyed_slot = slot
        orders = self._apply_schedule(slot) if slot in self._change_slots else []
        placement, spectrum = sensors.placement if changed else None, Spectrum(traffic.busy(slot))
        on_times = traffic.on_times()
        return SlotStart(
            slot,
            spectrum,
            orders,
            self._up,
            self._down,
            placement,
            on_times,
            self._interference,
            self._terrain.su_snr,
        )

    def schedule(self, number: int, fault: ProcessFault) -> None:
        """Add an injected fault, or change its end. No slot that has been opened may differ."""
        self._injected[number] = fault
        self._change_slots |= {fault.at, fault.until}

    def can_open_next(self, slot: int, all_asleep: bool, switched: bool) -> bool:
        """Whether there will be a next slot, and one whose inputs need no report of this one."""
        return not (self._settings.acknowledges or self._end.may_end(slot, all_asleep, switched))

    def inputs_of(
        self, su: int, opening: SlotStart, known_version: int
    ) -> tuple[Spectrum, OwnSnrs | None]:
        """What an SU's radio and its logic get, less what came with the SNRs that it has."""
        placement, snrs = self._sensors.placement, None
        if known_version != placement.version:
            snrs = _own_snrs(placement, su)
        moved = snrs is not None or self._placed_slot > self._surveyed_slot
        if not moved and su not in self._receipts:
            return opening.spectrum, None
        surroundings = self._surroundings(su) if moved else None
        return Spectrum(opening.spectrum.busy, surroundings, self._receipts.get(su)), snrs

    def first_inputs_of(self, su: int) -> tuple[int, OwnSnrs]:
        """The first slot of an SU that starts now, and its SNRs then. It may be yet to arrive."""
        arrival, _ = self._settings.roster.su_spans[su - 1]
        if arrival <= self._slot:
            return self._slot, _own_snrs(self._sensors.placement, su)
        return arrival, _own_snrs(self._arrival_placements[arrival], su)

    @cached_property
    def _arrival_placements(self) -> dict[int, Placement]:
        """The placement in each slot in which an SU arrives, from a second terrain run ahead."""
        settings, placements = self._settings, {}
        arrivals = {first for first, _ in settings.roster.su_spans}
        sensors = Sensors(Terrain(settings.site, settings.seed), settings.sensor_faults)
        for slot in range(max(arrivals) + 1):
            sensors.advance(slot)
            if slot in arrivals:
                placements[slot] = sensors.placement
        return placements

    def close(
        self, opening: SlotStart, reports: list[Report], machine: MachineSlot | None = None
    ) -> SlotRecord:
        down = opening.down
        if len(reports) < len(opening.up):
            reported = {report.su for report in reports}
            down = down | {su: "absent" for su in opening.up if su not in reported}
        self.ended = self._end.after(opening.slot, reports)
        outcomes, missed = judge(reports, opening.spectrum.busy, opening.interference)
        pu_time = None
        if opening.on_times is not None:
            pu_time = judge_returns(reports, outcomes, opening.on_times, self._settings.data_start)
        if self._settings.acknowledges:
            self._acknowledge(opening, outcomes)
        return SlotRecord(
            opening.slot,
            opening.spectrum.busy,
            reports,
            down,
            outcomes,
            missed,
            opening.placement,
            machine,
            pu_time,
        )

    def _acknowledge(self, opening: SlotStart, outcomes: list[Transmission]) -> None:
        for outcome in outcomes:
            su, column = outcome.su, outcome.channel - 1
            hertz_seconds = self._settings.hertz_seconds[column]
            bits = outcome.delivered * link_rate_bps(hertz_seconds, opening.su_snr[su - 1][column])
            receipt = Receipt(outcome.verdict == "delivered", bits)
            recent = [*self._receipts.get(su, {}).items(), (opening.slot, receipt)]
            self._receipts[su] = dict(recent[-_ACKNOWLEDGEMENTS_KEPT:])

    def _surroundings(self, su: int) -> Surroundings:
        placement, range_m = self._sensors.placement, self._settings.range_m
        defect, in_range = placement.defects.get(su, SensorDefect()), None
        if range_m is not None and placement.positions is not None:
            points = placement.positions.transmitters
            near = (
                n for n, point in enumerate(points, 1) if dist(point, points[su - 1]) <= range_m
            )
            in_range = frozenset(near)
        if self._settings.exact_physics:
            return Surroundings(placement.pu_snr[su - 1], defect, in_range)
        return Surroundings(
            placement.believed_pu_snr[su - 1], SensorDefect(stuck=defect.stuck), in_range
        )

    def _apply_schedule(self, slot: int) -> list[tuple[Action, int]]:
        orders = []
        order: Action
        faults = [*self._settings.process_faults, *self._injected.values()]
        for su, (_, end) in enumerate(self._settings.roster.su_spans, 1):
            kinds = {
                fault.kind for fault in faults if su in fault.sus and fault.at <= slot < fault.until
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


def _own_snrs(placement: Placement, su: int) -> OwnSnrs:
    pu_snr, su_snr = placement.played_snrs
    believed, advertised = placement.believed_pu_snr[su - 1], pu_snr[su - 1]
    boast = None if advertised == believed else advertised
    return OwnSnrs(placement.version, believed, su_snr[su - 1], boast)
