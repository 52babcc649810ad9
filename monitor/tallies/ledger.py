"""Adds up the SUs' meters, and follows every copy of every message to its fate."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from operator import add

from controlbus.link import LinkNotes
from controlbus.messages import KIND_COUNT, NAMES, ONE_CHANNEL_KINDS, TO_ALL, TO_CHANNEL, Vote
from controlbus.meter import Cost, zmtp_bytes
from monitor.record.columns import SlotRow
from monitor.record.progress import Progress
from monitor.result import Account, Figures, Traffic
from monitor.settings import MonitorSettings
from monitor.tallies.base import Tally, ratio
from monitor.truth.slot import SlotTruth


class Ledger(Tally):
    """The account of every message, on which the accounting check rests.

    Copies are counted from what senders reported, and fates from what receivers reported, so the
    two can disagree. The difference is `unaccounted_copies`.
    """

    def __init__(self, settings: MonitorSettings, names: Mapping[int, str]) -> None:
        """Opens an account for each kind of message in `names`."""
        self._names, self._filters_votes = names, settings.filters_votes
        self._relayed, self._curve = settings.relayed, settings.curve
        # Behind a relay a frame also goes up to it, and comes back to its sender.
        self._extra_wire_copies = 2 if settings.relayed else 0
        # (su, cost, copies, copies on the wire) -> broadcasts. Few keys ever occur.
        self._broadcasts: dict[tuple[int, Cost, int, int], int] = defaultdict(int)
        accounts = KIND_COUNT + len(settings.declarations)
        self._heard = [0] * accounts
        self._fates: dict[str, list[int]] = defaultdict(lambda: [0] * accounts)
        self.latest_fates: dict[str, list[int]] = {}
        """The fates that receivers noted in the latest slot, each by account."""
        self._rejected: Counter[str] = Counter()
        self._until_converged: dict[str, Traffic] | None = None
        self._down: dict[int, str] = {}
        self._tuned: dict[int, int] = {}
        self._listeners: Counter[int] = Counter()

    def observe(self, slot: SlotTruth) -> None:
        reports, down = slot.reports, slot.record.down
        self._note_audience(slot)
        broadcasts, extra = self._broadcasts, self._extra_wire_copies
        copies, wire_copies = len(reports) + len(down) - 1, len(self._tuned) - 1 + extra
        for report in reports:
            for cost in report.sent:
                if cost.address == TO_ALL:
                    broadcasts[report.su, cost, copies, wire_copies] += 1
                elif cost.address == TO_CHANNEL:
                    partners = self._listeners[report.channel] - 1 if report.channel else 0
                    on_wire = partners + extra if self._filters_votes else wire_copies
                    broadcasts[report.su, cost, partners, on_wire] += 1
                else:  # an SU that has left, or has yet to arrive, has no copy
                    exists = cost.address in self._tuned or cost.address in down
                    broadcasts[report.su, cost, int(exists), wire_copies] += 1
                if down:
                    for _, why in self.down_receivers(cost, report.channel):
                        self._fates[why][cost.kind] += 1
        self._add_notes([report.notes for report in reports if report.notes is not None])
        self._heard = _sum_by_kind([self._heard, *[report.heard for report in reports]])
        if not slot.converged:
            self._until_converged = None
        elif self._until_converged is None:
            self._until_converged = self.by_type()

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        row.paper_bits = row.field_bits = row.payload_bytes = row.wire_bytes = 0
        for report in slot.reports:
            for cost in report.sent:
                row.paper_bits += cost.paper_bits
                row.field_bits += cost.field_bits
                row.payload_bytes += cost.payload_bytes
                row.wire_bytes += self.wire_bytes(cost, report.channel)

    def fill_progress(self, progress: Progress) -> None:
        accounts, _ = self._accounts()
        for each in accounts.values():
            progress.field_bits += each["field_bits"]
            progress.lost_copies += each["dropped"] - each["dropped_by"].get("in_flight", 0)

    def add_to(self, figures: Figures) -> None:
        accounts, unaccounted = self._accounts()
        until_converged, votes = self._until_converged, accounts[NAMES[Vote.kind]]
        figures.update(
            messages=accounts,
            paper_bits=sum(each["paper_bits"] for each in accounts.values()),
            field_bits=sum(each["field_bits"] for each in accounts.values()),
            payload_bytes=sum(each["payload_bytes"] for each in accounts.values()),
            wire_bytes=sum(each["wire_bytes"] for each in accounts.values()),
            messages_until_converged=until_converged,
            field_bits_until_converged=None
            if until_converged is None
            else sum(each["field_bits"] for each in until_converged.values()),
            votes_delivered_fraction=ratio(votes["delivered"], votes["copies"]),
            largest_payload_bytes=max(
                (cost.payload_bytes for _, cost, _, _ in self._broadcasts), default=0
            ),
            unaccounted_copies=unaccounted,
            rejected_frames=dict(self._rejected),
            topology="relay" if self._relayed else "mesh",
            curve=self._curve,
        )

    def wire_bytes(self, cost: Cost, channel: int) -> int:
        """The bytes of all copies of one frame in the latest slot."""
        to_channel = cost.kind in ONE_CHANNEL_KINDS and self._filters_votes
        attached = self._listeners[channel] if to_channel else len(self._tuned)
        return (attached - 1 + self._extra_wire_copies) * zmtp_bytes(
            cost.payload_bytes, self._curve
        )

    def down_receivers(self, cost: Cost, channel: int) -> list[tuple[int, str]]:
        """Who missed a message of the latest slot by being down, and why."""
        down = self._down.items()
        if cost.address == TO_CHANNEL:
            return [(su, why) for su, why in down if channel and self._tuned.get(su) == channel]
        return [(su, why) for su, why in down if cost.address in (TO_ALL, su)]

    def by_sender(self) -> dict[tuple[int, str], Traffic]:
        """The traffic so far, by SU and message type."""
        rows: dict[tuple[int, str], Traffic] = defaultdict(_no_traffic)
        for (su, cost, _, wire_copies), count in sorted(self._broadcasts.items()):
            self._add_traffic(rows[su, self._names[cost.kind]], cost, wire_copies, count)
        return rows

    def by_type(self) -> dict[str, Traffic]:
        totals = {name: _no_traffic() for name in self._names.values()}
        for (_, cost, _, wire_copies), count in self._broadcasts.items():
            self._add_traffic(totals[self._names[cost.kind]], cost, wire_copies, count)
        return totals

    def by_length(self) -> Counter[tuple[str, int]]:
        """The broadcasts so far, by type and `field_bits`, in the order of the types."""
        sent = Counter[tuple[str, int]]()
        for (_, cost, _, _), count in sorted(self._broadcasts.items(), key=lambda x: x[0][1]):
            sent[self._names[cost.kind], cost.field_bits] += count
        return sent

    def _add_traffic(self, total: Traffic, cost: Cost, wire_copies: int, count: int) -> None:
        total["sent"] += count
        total["paper_bits"] += count * cost.paper_bits
        total["field_bits"] += count * cost.field_bits
        total["payload_bytes"] += count * cost.payload_bytes
        total["wire_bytes"] += count * wire_copies * zmtp_bytes(cost.payload_bytes, self._curve)

    def _accounts(self) -> tuple[dict[str, Account], int]:
        """The result's `messages`, and how many copies no report accounts for."""
        copies: Counter[int] = Counter()
        for (_, cost, intended, _), count in self._broadcasts.items():
            copies[cost.kind] += intended * count
        accounts: dict[str, Account] = {}
        unaccounted, totals = 0, self.by_type()
        for kind, name in self._names.items():
            dropped = {why: by_kind[kind] for why, by_kind in self._fates.items()}
            made = copies[kind] + dropped.pop("duplicated", 0)
            dropped["in_flight"] = dropped.pop("delayed", 0) - dropped.pop("released", 0)
            gap = made - self._heard[kind] - sum(dropped.values())
            unaccounted += abs(gap)
            # More arrived than was reported sent: the sender died between sending and reporting.
            made += max(-gap, 0)
            dropped["transport"] = max(gap, 0)
            accounts[name] = {
                **totals[name],
                "copies": made,
                "delivered": self._heard[kind],
                "dropped": sum(dropped.values()),
                "dropped_by": {why: n for why, n in sorted(dropped.items()) if n},
            }
        return accounts, unaccounted

    def _note_audience(self, slot: SlotTruth) -> None:
        """Notes who listens where. A paused SU's sockets stay tuned; a dead one's do not."""
        self._down = down = slot.record.down
        tuned = dict(zip(slot.sus, slot.channels, strict=True))
        for su, why in down.items():
            if why == "paused" and su in self._tuned:
                tuned[su] = self._tuned[su]
        if tuned != self._tuned:
            self._tuned, self._listeners = tuned, Counter(tuned.values())

    def _add_notes(self, all_notes: list[LinkNotes]) -> None:
        self.latest_fates = {
            fate: _sum_by_kind([notes.fates[fate] for notes in all_notes if fate in notes.fates])
            for fate in {fate for notes in all_notes for fate in notes.fates}
        }
        for fate, counts in self.latest_fates.items():
            self._fates[fate] = list(map(add, self._fates[fate], counts))
        for notes in all_notes:
            if notes.rejected:
                self._rejected.update(notes.rejected)


def _sum_by_kind(counts: list[list[int]]) -> list[int]:
    return list(map(sum, zip(*counts, strict=True)))


def _no_traffic() -> Traffic:
    return Traffic(sent=0, paper_bits=0, field_bits=0, payload_bytes=0, wire_bytes=0)
