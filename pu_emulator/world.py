"""The emulator's synchronous core: it opens each slot, and closes it on the SUs' reports."""

from collections.abc import Sequence
from functools import cached_property
from math import dist

from msgspec import Struct

from controlbus.harness.launcher import Action
from controlbus.harness.telemetry import (
    ACKNOWLEDGEMENT_SLOTS,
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
from pu_emulator.physics.conditions import Conditions, Timeline
from pu_emulator.physics.outcomes import judge, judge_returns
from pu_emulator.settings import ProcessFault, WorldSettings
from sensing_game.utility import link_rate_bps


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
    """The placement, if it has changed."""
    conditions: Conditions


class World:
    """Follows the schedule, tells each SU what reaches it, and judges the transmissions.

    It touches no socket or clock. `ended` says why the run is over, once it is.
    """

    SETTINGS = "_settings _timeline _arrival_placements _injected _change_slots"

    def __init__(self, settings: WorldSettings) -> None:
        self.ended: str | None = None
        self.next_slot = 0
        """The first slot that has not been opened."""
        self._settings = settings
        self._timeline = _timeline_of(settings)
        self._injected: dict[int, ProcessFault] = {}
        self._receipts: dict[int, dict[int, Receipt]] = {}
        self._change_slots = settings.roster.change_slots | {
            edge for fault in settings.process_faults for edge in (fault.at, fault.until)
        }
        self._states = dict.fromkeys(range(1, len(settings.roster.su_spans) + 1), "up")
        self._up: list[int] = []
        self._down: dict[int, str] = {}
        self._end = EndDetector(settings.ending, settings.site.sus, settings.site.channels)

    @property
    def placement(self) -> Placement:
        """That of the slot that was last opened, or else of the first."""
        return self._timeline.at(max(self.next_slot - 1, 0)).placement

    def open(self, slot: int, outages: Sequence[ProcessFault] = ()) -> SlotStart:
        """`outages` are a caller's crashes and pauses. It must give each in every slot of it."""
        self.next_slot, now = slot + 1, self._timeline.at(slot)
        may_change = outages or self._down or slot in self._change_slots
        orders = self._apply_schedule(slot, outages) if may_change else []
        placement = now.placement if now.placed_slot == slot else None
        return SlotStart(slot, Spectrum(now.busy), orders, self._up, self._down, placement, now)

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
        now, snrs = opening.conditions, None
        if known_version != now.placement.version:
            snrs = _own_snrs(now.placement, su)
        moved = snrs is not None or now.placed_slot > now.surveyed_slot
        if not moved and su not in self._receipts:
            return opening.spectrum, None
        surroundings = self._surroundings(now.placement, su) if moved else None
        return Spectrum(opening.spectrum.busy, surroundings, self._receipts.get(su)), snrs

    def first_inputs_of(self, su: int) -> tuple[int, OwnSnrs]:
        """The first slot of an SU that starts now, and its SNRs then. It may be yet to arrive."""
        arrival, _ = self._settings.roster.su_spans[su - 1]
        if arrival <= (slot := max(self.next_slot - 1, 0)):
            return slot, _own_snrs(self.placement, su)
        return arrival, _own_snrs(self._arrival_placements[arrival], su)

    @cached_property
    def _arrival_placements(self) -> dict[int, Placement]:
        """The placement in each slot in which an SU arrives, from a second timeline run ahead."""
        ahead, spans = _timeline_of(self._settings), self._settings.roster.su_spans
        return {slot: ahead.at(slot).placement for slot in sorted(first for first, _ in spans)}

    def close(
        self, opening: SlotStart, reports: list[Report], machine: MachineSlot | None = None
    ) -> SlotRecord:
        down, now = opening.down, opening.conditions
        if len(reports) < len(opening.up):
            reported = {report.su for report in reports}
            down = down | {su: "absent" for su in opening.up if su not in reported}
        self.ended = self._end.after(opening.slot, reports)
        outcomes, missed = judge(reports, now.busy, now.interference)
        pu_time = None
        if now.on_times is not None:
            pu_time = judge_returns(reports, outcomes, now.on_times, self._settings.data_time)
        if self._settings.acknowledges:
            self._acknowledge(now, reports, outcomes)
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

    def _acknowledge(
        self, now: Conditions, reports: list[Report], outcomes: list[Transmission]
    ) -> None:
        """An SU's receipts are kept until it has played the last slot that could ask for them."""
        receipts, spent = self._receipts, now.slot - ACKNOWLEDGEMENT_SLOTS
        for su in [x.su for x in reports if min(receipts.get(x.su, [now.slot])) <= spent]:
            receipts[su] = {slot: each for slot, each in receipts[su].items() if slot > spent}
            if not receipts[su]:
                del receipts[su]
        for outcome in outcomes:
            su, column = outcome.su, outcome.channel - 1
            su_snr = now.placement.su_snr[su - 1][column]
            bits = outcome.delivered * link_rate_bps(self._settings.hertz_seconds[column], su_snr)
            receipt = Receipt(outcome.verdict == "delivered", bits)
            receipts[su] = receipts.get(su, {}) | {now.slot: receipt}

    def _surroundings(self, placement: Placement, su: int) -> Surroundings:
        range_m = self._settings.range_m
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

    def _apply_schedule(
        self, slot: int, outages: Sequence[ProcessFault]
    ) -> list[tuple[Action, int]]:
        orders = []
        order: Action
        faults = [*self._settings.process_faults, *self._injected.values(), *outages]
        for su, (_, end) in enumerate(self._settings.roster.su_spans, 1):
            kinds = {
                fault.kind for fault in faults if su in fault.sus and fault.at <= slot < fault.until
            }
            before = self._states[su]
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
        states = {su: self._states[su] for su in self._settings.roster.sus(slot)}
        self._up = [su for su, state in states.items() if state == "up"]
        self._down = {su: state for su, state in states.items() if state != "up"}
        return orders


def _timeline_of(world: WorldSettings) -> Timeline:
    sensors = world.sensor_faults, world.sensing_times
    return Timeline(world.site, world.traffic, *sensors, world.interference, world.seed)


def _own_snrs(placement: Placement, su: int) -> OwnSnrs:
    pu_snr, su_snr = placement.played_snrs
    believed, advertised = placement.believed_pu_snr[su - 1], pu_snr[su - 1]
    boast = None if advertised == believed else advertised
    return OwnSnrs(placement.version, believed, su_snr[su - 1], boast)
