"""Adds up the SUs' meters, and follows every copy of every message to its fate.

Copies are counted from what senders reported, fates from what receivers reported, so the two
can disagree; the difference is `unaccounted`.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

from controlbus.messages import KIND_COUNT, NAMES, VOTE
from controlbus.meter import LAYERS, zmtp_bytes
from controlbus.telemetry import Report

COLUMNS = ("sent", *LAYERS)


class Ledger:
    def __init__(self, relayed: bool, curve: bool) -> None:
        self.largest_payload_bytes = 0
        self.rejected: Counter[str] = Counter()
        self.exposed: Counter[int] = Counter()
        self.struck: Counter[int] = Counter()
        self._framing = zmtp_bytes(0, curve)
        # Behind a relay a frame also goes up to it, and comes back to its sender.
        self._extra_wire_copies = 2 if relayed else 0
        # (su, its meter's entry, copies, copies on the wire) -> broadcasts. Few keys ever occur.
        self._broadcasts: dict[tuple[int, Sequence[int], int, int], int] = defaultdict(int)
        self._heard = [0] * KIND_COUNT
        self._fates: Counter[tuple[int, str]] = Counter()
        self._tuned: dict[int, int] = {}
        self._audience: tuple[Any, ...] = ()
        self._listeners: Counter[int] = Counter()
        self._attached = self._members = 0

    def add(
        self,
        reports: Sequence[Report],
        sus: Sequence[int],
        channels: Sequence[int],
        down: Sequence[tuple[int, str]],
    ) -> None:
        if (sus, channels, down) != self._audience:
            self._seat(sus, channels, down)
        broadcasts, listeners, extra = self._broadcasts, self._listeners, self._extra_wire_copies
        copies, wire_copies = self._members - 1, self._attached - 1 + extra
        for report in reports:
            su = report[0]
            for entry in report[12]:
                if entry[0] == VOTE:
                    partners = listeners[report[1]] - 1
                    broadcasts[su, entry, partners, partners + extra] += 1
                else:
                    broadcasts[su, entry, copies, wire_copies] += 1
            if report[14]:
                self._add_notes(report[14])
        self._heard = list(map(sum, zip(self._heard, *[r[13] for r in reports], strict=True)))
        if down:
            self._add_undeliverable(reports, down)

    def wire_bytes(self, kind: int, channel: int, payload_bytes: int) -> int:
        """All copies of one frame in the slot that was last added."""
        attached = self._listeners[channel] if kind == VOTE else self._attached
        return (attached - 1 + self._extra_wire_copies) * (payload_bytes + self._framing)

    def down_receivers(self, kind: int, channel: int) -> list[tuple[int, str]]:
        down: Sequence[tuple[int, str]] = self._audience[2]
        return [(su, why) for su, why in down if kind != VOTE or self._tuned.get(su) == channel]

    def by_sender(self) -> dict[tuple[int, str], list[int]]:
        """(su, type) -> COLUMNS."""
        rows: dict[tuple[int, str], list[int]] = {}
        for (su, entry, _, wire_copies), count in sorted(self._broadcasts.items()):
            kind, paper_bits, field_bits, payload_bytes = entry
            self.largest_payload_bytes = max(self.largest_payload_bytes, payload_bytes)
            wire_bytes = wire_copies * (payload_bytes + self._framing)
            row = rows.setdefault((su, NAMES[kind]), [0] * len(COLUMNS))
            for column, value in enumerate((1, paper_bits, field_bits, payload_bytes, wire_bytes)):
                row[column] += count * value
        return rows

    def by_type(self) -> dict[str, dict[str, int]]:
        totals = {name: dict.fromkeys(COLUMNS, 0) for name in NAMES.values()}
        for (_, name), row in self.by_sender().items():
            for column, value in zip(COLUMNS, row, strict=True):
                totals[name][column] += value
        return totals

    def accounts(self) -> tuple[dict[str, dict[str, Any]], int]:
        """The result's `messages`, and how many copies no report accounts for."""
        copies: Counter[int] = Counter()
        for (_, entry, intended, _), count in self._broadcasts.items():
            copies[entry[0]] += intended * count
        accounts, unaccounted, totals = {}, 0, self.by_type()
        for kind, name in NAMES.items():
            dropped = Counter({why: n for (of, why), n in self._fates.items() if of == kind})
            made = copies[kind] + dropped.pop("duplicated", 0)
            dropped["in_flight"] = dropped.pop("delayed", 0) - dropped.pop("released", 0)
            gap = made - self._heard[kind] - dropped.total()
            unaccounted += abs(gap)
            # More arrived than was reported sent: the sender died between sending and reporting.
            made += max(-gap, 0)
            dropped["transport"] = max(gap, 0)
            accounts[name] = totals[name] | {
                "copies": made,
                "delivered": self._heard[kind],
                "dropped": dropped.total(),
                "dropped_by": {why: n for why, n in sorted(dropped.items()) if n},
            }
        return accounts, unaccounted

    def _seat(
        self, sus: Sequence[int], channels: Sequence[int], down: Sequence[tuple[int, str]]
    ) -> None:
        """A paused SU's sockets stay open and tuned; a dead one's do not."""
        self._audience = sus, channels, down
        paused = {su: self._tuned[su] for su, why in down if why == "paused" and su in self._tuned}
        self._tuned = paused | dict(zip(sus, channels, strict=True))
        self._listeners = Counter(self._tuned.values())
        self._attached, self._members = len(self._tuned), len(sus) + len(down)

    def _add_notes(self, notes: dict[str, Any]) -> None:
        for kind, fate, count in notes.get("fates", ()):
            self._fates[kind, fate] += count
        for number, exposed, struck in notes.get("faults", ()):
            self.exposed[number] += exposed
            self.struck[number] += struck
        if "rejected" in notes:
            self.rejected.update(notes["rejected"])

    def _add_undeliverable(
        self, reports: Sequence[Report], down: Sequence[tuple[int, str]]
    ) -> None:
        for report in reports:
            for entry in report.sent:
                kind = entry[0]
                for _, why in self.down_receivers(kind, report.channel) if kind == VOTE else down:
                    self._fates[kind, why] += 1
