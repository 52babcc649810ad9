"""The monitor's synchronous core: slot records in, the run's record and result out."""

from dataclasses import replace
from hashlib import blake2b
from typing import Any
from zlib import crc32

import msgpack

from controlbus.messages import NAMES
from controlbus.meter import LAYERS
from controlbus.telemetry import Report, SlotRecord
from monitor.access import AccessTally
from monitor.checks import Sensing, check_sensing, is_stable
from monitor.history import History
from monitor.ledger import COLUMNS, Ledger
from monitor.plant import PlantTally
from monitor.record import RunWriter, action_text
from monitor.result import Result, switches_per_minute
from monitor.settings import MonitorSettings
from monitor.trace import trace_slot
from monitor.warnings import run_warnings
from sensing_game.metrics import measure
from sensing_game.rules import SnrTable

_NO_COLUMNS = ((),) * len(Report._fields)


class Observer:
    def __init__(self, settings: MonitorSettings, writer: RunWriter | None = None) -> None:
        self.slots = 0
        self._settings, self._rules, self._writer = settings, settings.rules, writer
        self._history = History(settings, self._emit)
        self._ledger = Ledger(settings.relayed, settings.curve)
        self._access = AccessTally(settings.rules)
        self._plant = PlantTally(settings.labels["clock"] == "realtime")
        self._digest = blake2b(digest_size=16)
        self._pack = msgpack.Packer().pack
        self._snrs: tuple[SnrTable, SnrTable] = ((), ())
        self._thresholds: tuple[Any, ...] | None = None
        self._sensing = Sensing(0.0, [], frozenset(), 0.0, 0.0, 0.0)
        self._over_limit_slots = 0
        self._worst_miss = self._initial_payoff_sum = 0.0
        self._found = self._ideal = self._steady_found = self._steady_ideal = 0.0
        self._fa_computations = self._fa_skipped_empty = self._fa_skipped_no_candidate = 0
        self._until_converged: dict[str, dict[str, int]] | None = None
        self._last: SlotRecord | None = None
        self._fault_edges: dict[int, list[tuple[str, dict[str, Any]]]] = {}
        for fault in settings.faults:
            for edge, name in (("at", "fault_start"), ("until", "fault_end")):
                self._fault_edges.setdefault(fault[edge], []).append((name, fault))

    def observe(self, record: SlotRecord) -> None:
        slot, reports, history = record.slot, record.reports, self._history
        self.slots, self._last = slot + 1, record
        columns = tuple(zip(*reports, strict=True)) or _NO_COLUMNS
        sus, channels, _, _, _, actions, _, votes, misses, _, _, computations, _, _, notes = (
            columns[:15]
        )
        if record.world is not None:
            self._snrs, self._thresholds = (record.world["pu_snr"], record.world["su_snr"]), None
            if self._writer is not None:
                self._writer.placement(slot, record.world["positions"])
        for name, fault in self._fault_edges.get(slot, ()):
            self._emit(slot, name, number=fault["number"], kind=fault["kind"])
        if record.plant is not None:
            self._plant.add(record, record.plant)
            for surprise in record.plant["unplanned"]:
                self._emit(slot, "unplanned", what=surprise)

        history.follow_moves(record, columns, self._snrs)
        if (sus, channels, misses) != self._thresholds:
            self._thresholds = sus, channels, misses
            self._check_sensing(slot, self._thresholds)
        views = history.follow_views(slot, columns)
        sensing = self._sensing
        self._over_limit_slots += bool(sensing.over_limit)
        self._found += sensing.kept_opportunity
        self._ideal += sensing.ideal_opportunity
        if history.converged_slot is not None and (
            slot > history.last_move_slot + self._settings.lease_slots
        ):
            self._steady_found += sensing.kept_opportunity
            self._steady_ideal += sensing.ideal_opportunity

        self._ledger.add(reports, sus, channels, record.down)
        if history.converged_slot == slot:
            self._until_converged = self._ledger.by_type()
        self._fa_computations += sum(computations)
        if any(notes):
            for empty, no_candidate in (n["fa_skipped"] for n in notes if n and "fa_skipped" in n):
                self._fa_skipped_empty += empty
                self._fa_skipped_no_candidate += no_candidate
        access = self._access.add(record, sus, sensing.sensed, self._snrs[1])
        # Airtimes are rounded, because the last bit of a share can depend on the C library.
        airtimes = [(r[0], round(r[9][0] * 1e6), round(r[9][1] * 1e6)) for r in reports if r[9]]
        deeds = self._pack((slot, sus, channels, actions, votes, airtimes))
        self._digest.update(deeds)
        if self._writer is not None:
            self._write_slot(self._writer, record, views, access, crc32(deeds))

    def result(self, ended: str, error: str | None = None) -> Result:
        settings, history = self._settings, self._history
        channels = settings.roster.channels(max(self.slots - 1, 0))
        messages, unaccounted = self._ledger.accounts()
        until_converged = self._until_converged if history.converged_slot is not None else None
        totals: dict[str, Any] = {x: sum(each[x] for each in messages.values()) for x in LAYERS}
        acted = {f["number"] for f in settings.faults if self._acted(f)}
        recoveries = {n: history.recoveries.get(n) for n in history.fault_ends if n in acted}
        result = Result(
            **settings.labels,
            **history.figures(),
            recovery_slots=recoveries[max(recoveries, key=history.fault_ends.__getitem__)]
            if recoveries and None not in recoveries.values()
            else None,
            **vars(measure(self._rules, *self._snrs, history.channel_of)),
            **self._access.figures(self.slots),
            **self._plant.figures(messages),
            **totals,
            ended=ended,
            error=error,
            slots=self.slots,
            stable=is_stable(self._rules, *self._snrs, history.channel_of, channels),
            over_limit_slots=self._over_limit_slots,
            max_miss_probability=self._worst_miss,
            switches_per_minute=switches_per_minute(
                len(history.switches), self.slots, self._rules.slot_s
            ),
            initial_payoff_sum=self._initial_payoff_sum,
            fa_computations=self._fa_computations,
            fa_skipped_empty=self._fa_skipped_empty,
            fa_skipped_no_candidate=self._fa_skipped_no_candidate,
            opportunities_kept=_ratio(self._found, self._ideal),
            opportunities_kept_steady=_ratio(self._steady_found, self._steady_ideal),
            faults=[self._fault_figures(fault) for fault in settings.faults],
            process_faults=settings.process_faults,
            messages=messages,
            messages_until_converged=until_converged,
            field_bits_until_converged=None
            if until_converged is None
            else sum(each["field_bits"] for each in until_converged.values()),
            largest_payload_bytes=self._ledger.largest_payload_bytes,
            unaccounted_copies=unaccounted,
            rejected_frames=dict(self._ledger.rejected),
            topology="relay" if settings.relayed else "mesh",
            curve=settings.curve,
            digest=self._digest.hexdigest(),
        )
        return replace(result, warnings=run_warnings(result, settings))

    def save(self, ended: str, error: str | None = None) -> Result:
        """The result so far, written out if there is a run directory."""
        result = self.result(ended, error)
        if self._writer is not None:
            rows = [(*key, *row) for key, row in self._ledger.by_sender().items()]
            self._writer.table("traffic.csv", ("su", "type", *COLUMNS), rows)
            self._writer.result(result)
        return result

    def progress(self) -> dict[str, Any]:
        """The present state, for a live view."""
        record, history = self._last, self._history
        reports = record.reports if record else ()
        return {
            "slot": self.slots - 1,
            "channels": self._settings.roster.channels(max(self.slots - 1, 0)),
            "channel_of": list(history.channel_of.items()),
            "asleep": [report.su for report in reports if report.asleep],
            "acting": [(r.su, NAMES[r.action]) for r in reports if r.action],
            "down": list(record.down) if record else [],
            "cut_off": [r.su for r in reports if r.view_size < len(reports)],
            "payoff_sum": self._sensing.ideal_opportunity,
            "miss": self._sensing.worst_miss,
            "miss_limit": self._rules.miss_limit,
            "over_limit_slots": self._over_limit_slots,
            "switch_count": len(history.switches),
            "field_bits": sum(each["field_bits"] for each in self._ledger.by_type().values()),
            "converged": history.converged_slot is not None,
        }

    def _emit(self, slot: int, event: str, **details: object) -> None:
        if self._writer is not None:
            self._writer.event(slot, event, **details)

    def _check_sensing(self, slot: int, thresholds: tuple[Any, ...]) -> None:
        sensing = check_sensing(self._rules, self._snrs[0], *thresholds)
        if sensing.over_limit != self._sensing.over_limit:
            self._emit(slot, "over_limit", channels=sensing.over_limit)
        self._sensing, self._worst_miss = sensing, max(self._worst_miss, sensing.worst_miss)
        if slot == 0:
            self._initial_payoff_sum = sensing.ideal_opportunity

    def _fault_figures(self, fault: dict[str, Any]) -> dict[str, Any]:
        number, ledger = fault["number"], self._ledger
        return fault | {
            "copies_exposed": ledger.exposed[number],
            "copies_struck": ledger.struck[number],
            "observed_rate": _ratio(ledger.struck[number], ledger.exposed[number]),
            "recovery_slots": self._history.recoveries.get(number) if self._acted(fault) else None,
        }

    def _acted(self, fault: dict[str, Any]) -> bool:
        if fault["configured_rate"] is None:
            return fault["number"] not in dict(self._settings.no_effect)
        return self._ledger.struck[fault["number"]] > 0

    def _write_slot(
        self,
        writer: RunWriter,
        record: SlotRecord,
        views: int,
        access: tuple[int, float, int, int, int],
        checksum: int,
    ) -> None:
        reports, sensing, wire_bytes = record.reports, self._sensing, self._ledger.wire_bytes
        sent = [
            (*entry[1:], wire_bytes(entry[0], report.channel, entry[3]))
            for report in reports
            for entry in report.sent
        ]
        writer.slot(
            record.slot,
            len(reports),
            sum([report.asleep for report in reports]),
            " ".join([action_text(NAMES[r.action], r.su) for r in reports if r.action]),
            sensing.ideal_opportunity,
            views,
            " ".join([str(channel) for channel, on in enumerate(record.busy, 1) if on]),
            sensing.opportunity,
            sensing.worst_miss,
            *access,
            sum([report.fa_computations for report in reports]),
            *(list(map(sum, zip(*sent, strict=True))) or [0] * len(LAYERS)),
            f"x{checksum:08x}",
        )
        if self._settings.trace:
            trace_slot(writer, record, self._ledger)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
