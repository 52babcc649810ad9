"""The PU guard: the four rules under which every voter on a channel counts every other.

1. A beacon or an announcement is a promise: for a lease, I vote on no channel but this one.
2. An SU shares the miss limit with every SU on the roster that has not promised to be elsewhere.
3. An SU stays quiet while a promise of its own names another channel. After a restart it stays
   quiet for the longest lease, since it cannot remember what it promised.
4. A vote counts only in the slot and on the channel that it names.

Protection also rests on the Station, which shows the guard every promise that it sends; on the
voter, which asks it before each reading; on the fusion rule's allowance; and on the shortcut in
`guard_variants.py`. No protocol, top layer or policy can break it.

`tests/agent/test_guard.py` tries a few SUs under every pattern of loss, delay, switch and restart.
"""

from collections.abc import Iterable, Sequence

from agent.settings import ProtocolSettings
from controlbus.messages import Announce, Beacon, Message, Vote

Promise = Announce | Beacon


class Other:
    """Another SU: its slots on the roster, and the longest promise that was heard from it."""

    __slots__ = ("channel", "end", "first", "through")

    def __init__(self, first: int, end: int) -> None:
        self.first, self.end = first, end
        self.channel, self.through = 0, -1


class Guard:
    """Tells one SU whether it may vote, and among how many it must share the miss limit."""

    SETTINGS = "_settings"

    def __init__(
        self, su: int, su_spans: Sequence[tuple[int, int]], settings: ProtocolSettings
    ) -> None:
        self._settings = settings
        self._first, self._end = su_spans[su - 1]
        self._others = {n: Other(*span) for n, span in enumerate(su_spans, 1) if n != su}
        self._quiet_through = -1
        self._promised_channel, self._promised_through = 0, -1

    def start(self, slot: int) -> None:
        """Keep quiet after a restart, by rule 3. Call it in the first slot that is played."""
        if slot > self._first and self._settings.longest_lease_slots:
            self._quiet_through = slot + self._settings.longest_lease_slots - 1

    def last_slot(self, promise: Promise) -> int:
        """The last slot of a promise, by rule 1. A `level` doubles the lease so many times."""
        return promise.slot + (self._settings.lease_slots << promise.level)

    def send(self, messages: Iterable[Message]) -> None:
        """Note this SU's own promises. A shorter one does not take back a longer one."""
        for promise in messages:
            if not isinstance(promise, Promise):
                continue
            through = self.last_slot(promise)
            assert through <= promise.slot + self._settings.longest_lease_slots, "see rule 3"
            if promise.channel != self._promised_channel:
                self._quiet_through = max(self._quiet_through, self._promised_through)
                self._promised_channel, self._promised_through = promise.channel, -1
            self._promised_through = max(self._promised_through, through)
            if self._quiet_through < promise.slot:  # it is over, and would only keep states apart
                self._quiet_through = -1

    def hear(self, promises: Sequence[Promise]) -> None:
        for promise in promises:
            other, through = self._others[promise.sender], self.last_slot(promise)
            if through > other.through:
                other.channel, other.through = promise.channel, through

    def sharers(self, slot: int, channel: int) -> int:
        """How many might be voting on `channel` in `slot`, this SU included: rule 2."""
        return 1 + len(self._others_sharing(slot, channel))

    def may_vote(self, slot: int, channel: int) -> bool:
        """Whether this SU's own promises let it vote there and then: rule 3."""
        if slot <= self._quiet_through or not self._first <= slot < self._end:
            return False
        return channel == self._promised_channel or slot > self._promised_through

    def counts(self, vote: Vote, slot: int, channel: int) -> bool:
        """Whether a vote is for this slot and channel: rule 4."""
        return vote.slot == slot and vote.channel == channel

    def _others_sharing(self, slot: int, channel: int) -> list[int]:
        return [
            su
            for su, other in self._others.items()
            if (other.channel == channel or other.through < slot)
            and other.first <= slot < other.end
        ]
