"""What the SUs' transmissions came to."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from controlbus.telemetry import DELIVERED, PU_HIT, SU_COLLISION, SlotRecord
from sensing_game.preference import link_rate_bps
from sensing_game.rules import Rules, SnrTable


class AccessTally:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._data_s = rules.slot_s - rules.sensing_s
        self._rate_sums: dict[int, float] = {}
        self._live_slots: Counter[int] = Counter()
        self._live: Sequence[int] = ()
        self._live_run = 0
        self._transmissions = self._collisions = self._missed = self._busy = self._hits = 0

    def add(
        self, record: SlotRecord, sus: Sequence[int], sensed: frozenset[int], su_snr: SnrTable
    ) -> tuple[int, float, int, int, int]:
        """Returns the slot's transmissions, delivered bits, collisions, PU hits and misses."""
        if sus != self._live:
            self._close_run()
            self._live = sus
        self._live_run += 1
        busy = record.busy
        self._busy += sum([busy[channel - 1] for channel in sensed])
        rate_sum, collisions, hit = 0.0, 0, set()
        for su, channel, verdict, delivered in record.outcomes:
            if verdict == DELIVERED:
                bandwidth_hz = self._rules.bandwidth_hz[channel - 1]
                rate = delivered * link_rate_bps(bandwidth_hz, su_snr[su - 1][channel - 1])
                self._rate_sums[su] = self._rate_sums.get(su, 0.0) + rate
                rate_sum += rate
            elif verdict == SU_COLLISION:
                collisions += 1
            elif verdict == PU_HIT:
                hit.add(channel)
        self._transmissions += len(record.outcomes)
        self._collisions += collisions
        self._hits += len(hit)
        self._missed += len(record.missed)
        bits = rate_sum * self._data_s
        return len(record.outcomes), bits, collisions, len(hit), len(record.missed)

    def figures(self, slots: int) -> dict[str, Any]:
        self._close_run()
        total, elapsed_s = sum(self._rate_sums.values()), slots * self._rules.slot_s
        return {
            "observed_rates_bps": {
                su: self._rate_sums.get(su, 0.0) / live
                for su, live in sorted(self._live_slots.items())
            },
            "observed_throughput_bps": total / slots if slots else None,
            "net_throughput_bps": total * self._data_s / elapsed_s if slots else None,
            "delivered_bits": total * self._data_s,
            "transmissions": self._transmissions,
            "su_collisions": self._collisions,
            "missed_opportunities": self._missed,
            "pu_busy_slots": self._busy,
            "pu_hits": self._hits,
            "pu_hit_rate": self._hits / self._busy if self._busy else None,
        }

    def _close_run(self) -> None:
        self._live_slots.update(dict.fromkeys(self._live, self._live_run))
        self._live_run = 0
