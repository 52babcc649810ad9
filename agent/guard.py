"""The PU guard. Protection of the PU depends on this file and the voter, and on nothing else.

1. A beacon promises: through the slot that it names, I vote on no channel but this one.
2. An SU shares the miss limit with every SU on the roster that has not promised to be elsewhere.
3. An SU stays quiet while any promise of its own names another channel. After a restart it stays
   quiet for the longest lease that there is, since it cannot remember what it promised.

So every voter on a channel counts every other, whatever was delivered, and however late.
"""

from collections.abc import Sequence


class _Other:
    """Another SU: its slots on the roster, and the longest promise that was heard from it."""

    __slots__ = ("channel", "end", "first", "heard", "through")

    def __init__(self, first: int, end: int, heard: int) -> None:
        self.first, self.end, self.heard = first, end, heard
        self.channel, self.through = 0, -1


class _Count:
    """The sharers on a channel in one slot. Without news, they are the same before slot `end`."""

    __slots__ = ("channel", "end", "sharers", "slot")

    def __init__(self, sharers: int = 0, channel: int = 0, slot: int = 0, end: int = 0) -> None:
        self.sharers, self.channel, self.slot, self.end = sharers, channel, slot, end


class Guard:
    """Tells one SU whether it may vote, and among how many it must share the miss limit."""

    def __init__(
        self,
        su: int,
        su_spans: Sequence[tuple[int, int]],
        longest_lease_slots: int,
        first_slot: int,
        forget_slots: int | None = None,
    ) -> None:
        """`first_slot` is the first that this process sees. `forget_slots` gives up safety."""
        self._first, self._end = su_spans[su - 1]
        self._forget_slots = forget_slots
        restarted = first_slot > self._first
        self._quiet_through = first_slot + longest_lease_slots - 1 if restarted else -1
        self._promised_channel, self._promised_through = 0, -1
        self._others = {
            other: _Other(first, end, max(first, first_slot))
            for other, (first, end) in enumerate(su_spans, 1)
            if other != su
        }
        self._count = _Count()

    def promise(self, slot: int, channel: int, lease_slots: int) -> None:
        """Call before sending a beacon. A shorter promise does not take back a longer one."""
        if channel != self._promised_channel:
            self._quiet_through = max(self._quiet_through, self._promised_through)
            self._promised_channel, self._promised_through = channel, -1
        self._promised_through = max(self._promised_through, slot + lease_slots)

    def hear(self, sender: int, sent_slot: int, channel: int, lease_slots: int) -> None:
        other, through = self._others[sender], sent_slot + lease_slots
        if through > other.through:
            # Only the renewal of a promise that still stood leaves the count as it is.
            if channel != other.channel or other.through < self._count.slot:
                self._count.end = 0
            other.channel, other.through = channel, through
        if sent_slot > other.heard:
            other.heard = sent_slot

    def may_vote(self, slot: int, channel: int) -> bool:
        if slot <= self._quiet_through or not self._first <= slot < self._end:
            return False
        return channel == self._promised_channel or slot > self._promised_through

    def sharers(self, slot: int, channel: int) -> int:
        """k: this SU, and all that might be voting on `channel` in `slot`."""
        count = self._count
        if channel != count.channel or not count.slot <= slot < count.end:
            count = self._count = self._count_sharers(slot, channel)
        return count.sharers

    def _count_sharers(self, slot: int, channel: int) -> _Count:
        unpromised, through = [], self._end
        for other in self._others.values():
            if other.channel == channel or other.through < slot:
                unpromised.append(other)
            elif other.through < through:
                through = other.through
        sharing = [other for other in unpromised if other.first <= slot < other.end]
        if self._forget_slots is not None:
            return _Count(1 + sum(slot - other.heard < self._forget_slots for other in sharing))
        # It holds until a promise runs out, or one of these SUs joins or leaves the roster.
        edges = [edge for other in unpromised for edge in (other.first, other.end) if edge > slot]
        return _Count(1 + len(sharing), channel, slot, min([through + 1, *edges]))
