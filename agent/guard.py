"""The PU guard. Protection of the PU depends on this file and on no other part of the protocol.

1. A beacon sent in slot t promises: through slot t + lease, I vote on no channel but this one.
2. An SU shares the miss limit with every SU on the roster that has not promised to be elsewhere.
3. An SU stays quiet while a promise of its own names another channel, and for one lease after a
   restart, since it cannot remember what it promised.

So every voter on a channel counts every other, whatever was or was not delivered.
"""

from collections.abc import Sequence


class Guard:
    def __init__(
        self,
        su: int,
        su_spans: Sequence[Sequence[int]],
        lease_slots: int,
        first_slot: int,
        forget_slots: int | None = None,
    ) -> None:
        """`first_slot` is the first that this process sees. `forget_slots` gives up safety."""
        self._first, self._end = su_spans[su - 1]
        self._lease_slots = lease_slots
        self._forget_slots = forget_slots
        self._started = first_slot
        self._quiet_through = first_slot + lease_slots - 1 if first_slot > self._first else -1
        self._promised_channel, self._promised_through = 0, -1
        # For each other SU: its span on the roster, then the channel and end of its newest promise.
        self._others = {
            other: [first, end, 0, -1]
            for other, (first, end) in enumerate(su_spans, 1)
            if other != su
        }

    def promise(self, slot: int, channel: int) -> None:
        """Call before sending a beacon."""
        if channel != self._promised_channel:
            self._quiet_through = max(self._quiet_through, self._promised_through)
        self._promised_channel, self._promised_through = channel, slot + self._lease_slots

    def hear(self, sender: int, sent_slot: int, channel: int) -> None:
        entry, through = self._others[sender], sent_slot + self._lease_slots
        if through > entry[3]:
            entry[2], entry[3] = channel, through

    def may_vote(self, slot: int, channel: int) -> bool:
        if slot <= self._quiet_through or not self._first <= slot < self._end:
            return False
        return channel == self._promised_channel or slot > self._promised_through

    def sharers(self, slot: int, channel: int) -> int:
        """k: this SU, and all that might be voting on `channel` in `slot`."""
        count, forget_slots = 1, self._forget_slots
        for first, end, promised, through in self._others.values():
            if (promised == channel or through < slot) and first <= slot < end:
                count += forget_slots is None or (
                    slot - max(through - self._lease_slots, first, self._started) < forget_slots
                )
        return count
