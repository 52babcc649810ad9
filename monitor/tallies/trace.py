"""The files of a traced run: every message and its fates, vote, option and outcome."""

from math import isfinite

import msgpack

from controlbus.link import MessageId, TracedMessage
from controlbus.messages import NAMES, TO_ALL, TO_CHANNEL, User
from controlbus.meter import Cost
from controlbus.slot import SLOT
from monitor.record.writer import RunWriter
from monitor.settings import MonitorSettings
from monitor.tallies.access import outcome_rows
from monitor.tallies.base import Tally
from monitor.tallies.ledger import Ledger
from monitor.truth.slot import SlotTruth


def type_name(message_id: MessageId, settings: MonitorSettings) -> str:
    """A message's type as `messages.jsonl` and a fault's `messages` name it."""
    if message_id.declared:
        return settings.declarations[message_id.declared - 1].name
    return NAMES[message_id.kind]


class Trace(Tally):
    """Joins each sender's note of a message with its receivers' notes of it."""

    def __init__(self, writer: RunWriter, ledger: Ledger, settings: MonitorSettings) -> None:
        self._writer, self._ledger, self._settings = writer, ledger, settings

    def observe(self, slot: SlotTruth) -> None:
        for row in outcome_rows(self._settings.rules, slot):
            self._writer.outcome(row)
        receivers_of: dict[MessageId, dict[str, list[int]]] = {}
        for report in slot.reports:
            for weighing in report.weighed:
                self._writer.option(slot.number, report.su, weighing)
            if report.threshold is not None:
                misses = slot.sensing.su_miss[report.su], slot.sensing.true_su_miss[report.su]
                self._writer.vote(slot.number, report.su, report.channel, *misses)
            for message_id, fate in report.notes.traced_fates if report.notes else ():
                receivers_of.setdefault(message_id, {}).setdefault(fate, []).append(report.su)

        lines_by_phase: list[list[dict[str, object]]] = [[] for _ in SLOT]
        for report in slot.reports:
            messages = report.notes.traced_messages if report.notes else ()
            for message, cost in zip(messages, report.sent, strict=True):
                receivers = receivers_of.pop(message.id, {})
                for su, why in self._ledger.down_receivers(cost, message.channel):
                    receivers.setdefault(why, []).append(su)
                lines_by_phase[message.id.phase].append(
                    {
                        **self._named(message.id),
                        "channel": message.channel,
                        "fields": message.fields,
                        **self._given_to_send(message, cost),
                        "paper_bits": cost.paper_bits,
                        "field_bits": cost.field_bits,
                        "payload_bytes": cost.payload_bytes,
                        "wire_bytes": self._ledger.wire_bytes(cost, message.channel),
                        "receivers": receivers,
                    }
                )
        # What is left was sent in an earlier slot, and was released or arrived late in this one.
        for message_id, receivers in sorted(receivers_of.items()):
            self._writer.message(
                {**self._named(message_id), "arrived": slot.number, "receivers": receivers}
            )
        for lines in lines_by_phase:
            for line in lines:
                self._writer.message(line)

    def _named(self, message_id: MessageId) -> dict[str, object]:
        return {
            "slot": message_id.slot,
            "phase": SLOT[message_id.phase].name,
            "type": type_name(message_id, self._settings),
            "sender": message_id.sender,
            **({"index": message_id.index} if message_id.kind == User.kind else {}),
        }

    def _given_to_send(self, message: TracedMessage, cost: Cost) -> dict[str, object]:
        """The `data` of an agent's message, and its `to` if it has one."""
        if message.packed is None:
            return {}
        value = msgpack.unpackb(message.packed, strict_map_key=False)
        if message.id.declared:
            names = self._settings.declarations[message.id.declared - 1].fields
            value = dict(zip(names, value, strict=True))
        to = "channel" if cost.address == TO_CHANNEL else cost.address
        return {"data": _as_json(value), **({} if to == TO_ALL else {"to": to})}


def _as_json(value: object) -> object:
    """The value, with text in place of what JSON lacks, such as bytes and NaN."""
    if isinstance(value, dict):
        return {x if isinstance(x, str) else repr(x): _as_json(each) for x, each in value.items()}
    if isinstance(value, list):
        return list(map(_as_json, value))
    is_plain = isfinite(value) if isinstance(value, float) else isinstance(value, int | str | None)
    return value if is_plain else repr(value)
