"""The PU guard. Protection of the PU depends on this file and on no other part of the protocol.

1. A beacon sent in slot t promises: through slot t + lease, I vote on no channel but this one.
2. An SU shares the miss limit with every SU on the roster that has not promised to be elsewhere.
3. An SU stays quiet while a promise of its own names another channel, and for one lease after a
   restart, since it cannot remember what it promised.

So every voter on a channel counts every other, whatever was or was not delivered.
"""

from collections.abc import Sequence


class _Other:
    """Another SU: its slots on the roster, and the newest promise that was heard from it."""

    __slots__ = ("channel", "end", "first", "through")

    def __init__(self, first: int, end: int) -> None:
        self.first, self.end = first, end
        self.channel, self.through = 0, -1


class Guard:
    """Tells one SU whether it may vote, and among how many it must share the miss limit."""

    def __init__(
        self,
        su: int,
        su_spans: Sequence[tuple[int, int]],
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
        self._others = {
            other: _Other(*span) for other, span in enumerate(su_spans, 1) if other != su
        }

    def promise(self, slot: int, channel: int) -> None:
        """Call before sending a beacon."""
        if channel != self._promised_channel:
            self._quiet_through = max(self._quiet_through, self._promised_through)
        self._promised_channel, self._promised_through = channel, slot + self._lease_slots

    def hear(self, sender: int, sent_slot: int, channel: int) -> None:
        other, through = self._others[sender], sent_slot + self._lease_slots
        if through > other.through:
            other.channel, other.through = channel, through

    def may_vote(self, slot: int, channel: int) -> bool:
        if slot <= self._quiet_through or not self._first <= slot < self._end:
            return False
        return channel == self._promised_channel or slot > self._promised_through

    def sharers(self, slot: int, channel: int) -> int:
        """k: this SU, and all that might be voting on `channel` in `slot`."""
        count, forget_slots = 1, self._forget_slots
        for other in self._others.values():
            if (other.channel == channel or other.through < slot) and (
                other.first <= slot < other.end
            ):
                count += forget_slots is None or slot - self._last_heard(other) < forget_slots
        return count

    def _last_heard(self, other: _Other) -> int:
        return max(other.through - self._lease_slots, other.first, self._started)
