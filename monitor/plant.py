"""What the real sockets, processes and clock did, apart from anything that was injected."""

from collections import Counter
from typing import Any

from controlbus.telemetry import SlotRecord

_BYTE_COUNTS = ("socket_bytes", "setup_bytes", "harness_bytes")
_LISTED_SURPRISES = 20
_KEPT_UP = 0.01


class PlantTally:
    def __init__(self, realtime: bool) -> None:
        self._realtime = realtime
        self._totals: Counter[str] = Counter()
        self._unplanned: list[str] = []

    def add(self, record: SlotRecord, plant: dict[str, Any]) -> None:
        totals = self._totals
        for name in (*_BYTE_COUNTS, "overran"):
            totals[name] += plant[name]
        absent = sum(why == "absent" for _, why in record.down)
        totals["absent"] += absent
        totals["due"] += absent + len(record.reports)
        totals["slots"] += 1
        for surprise in plant["unplanned"][: _LISTED_SURPRISES - len(self._unplanned)]:
            self._unplanned.append(f"slot {record.slot}: {surprise}")

    def figures(self, messages: dict[str, dict[str, Any]]) -> dict[str, Any]:
        totals = self._totals
        if not totals["slots"]:
            return {}
        figures: dict[str, Any] = {name: totals[name] for name in _BYTE_COUNTS}
        figures["unplanned"] = list(self._unplanned)
        figures["replayable"] = not (self._realtime or self._unplanned or totals["absent"])
        figures["absent_fraction"] = absent = totals["absent"] / max(totals["due"], 1)
        if self._realtime:
            copies = sum(account["copies"] for account in messages.values())
            late = sum(
                account["dropped_by"].get(why, 0)
                for account in messages.values()
                for why in ("late", "transport")
            )
            figures["late_fraction"] = late / max(copies, 1)
            figures["overrun_slots"] = totals["overran"]
            worst = max(figures["late_fraction"], absent, totals["overran"] / totals["slots"])
            figures["kept_up"] = worst < _KEPT_UP
        return figures
