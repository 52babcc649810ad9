"""The two files of a traced run: every message with its fates, and every entitlement to vote."""

from typing import Any

from controlbus.messages import NAMES, PHASE_NAMES, describe
from controlbus.telemetry import SlotRecord
from monitor.ledger import Ledger
from monitor.record import RunWriter


def trace_slot(writer: RunWriter, record: SlotRecord, ledger: Ledger) -> None:
    fates: dict[tuple[int, ...], dict[str, list[int]]] = {}
    for report in record.reports:
        if report.miss:
            writer.vote(record.slot, report.su, report.channel, report.miss)
        for *identity, fate in (report.notes or {}).get("trace_heard", ()):
            fates.setdefault(tuple(identity), {}).setdefault(fate, []).append(report.su)

    lines: list[tuple[int, dict[str, Any]]] = []
    for report in record.reports:
        messages = (report.notes or {}).get("trace_sent", ())
        for (kind, sender, slot, phase, channel, body), cost in zip(
            messages, report.sent, strict=True
        ):
            receivers = fates.pop((kind, sender, slot, phase), {})
            for su, why in ledger.down_receivers(kind, channel):
                receivers.setdefault(why, []).append(su)
            line = _identity(kind, sender, slot, phase) | {
                "channel": channel,
                "fields": describe(kind, body),
                "paper_bits": cost[1],
                "field_bits": cost[2],
                "payload_bytes": cost[3],
                "wire_bytes": ledger.wire_bytes(kind, channel, cost[3]),
                "receivers": receivers,
            }
            lines.append((phase, line))
    # What is left was sent in an earlier slot, and was released or arrived late in this one.
    for identity_key, receivers in sorted(fates.items()):
        writer.message(_identity(*identity_key) | {"arrived": record.slot, "receivers": receivers})
    for _, line in sorted(lines, key=lambda pair: pair[0]):
        writer.message(line)


def _identity(kind: int, sender: int, slot: int, phase: int) -> dict[str, Any]:
    return {"slot": slot, "phase": PHASE_NAMES[phase], "type": NAMES[kind], "sender": sender}
