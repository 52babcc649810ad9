"""Writes control.csv: what the control channel carried and lost in each slot."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from monitor.record.columns import CONTROL_COLUMNS, DROP_REASONS
from monitor.tallies.base import Tally
from monitor.tallies.ledger import Ledger
from monitor.truth.slot import SlotTruth

_COUNTS = CONTROL_COLUMNS[2:]
_COLUMN_OF = {reason: _COUNTS.index(reason) for reason in DROP_REASONS}
_STILL_ARRIVE = ("duplicated", "delayed", "released")


class ControlRows(Tally):
    """The broadcasts and dropped copies of each slot, by type of message."""

    def __init__(
        self, ledger: Ledger, names: Mapping[int, str], write: Callable[[int, str, list[int]], None]
    ) -> None:
        self._ledger, self._names, self._write = ledger, names, write

    def observe(self, slot: SlotTruth) -> None:
        rows: dict[int, list[int]] = defaultdict(lambda: [0] * len(_COUNTS))
        for report in slot.reports:
            for cost in report.sent:
                row = rows[cost.kind]
                row[0] += 1
                row[1] += cost.field_bits
                if slot.record.down:
                    for _, why in self._ledger.down_receivers(cost, report.channel):
                        row[_COLUMN_OF[why]] += 1
        for fate, by_kind in self._ledger.latest_fates.items():
            for kind, copies in enumerate(by_kind):
                if copies and fate not in _STILL_ARRIVE:
                    rows[kind][_COLUMN_OF[fate]] += copies
        for kind in sorted(rows):
            self._write(slot.number, self._names[kind], rows[kind])
