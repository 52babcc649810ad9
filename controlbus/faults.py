"""Link faults. They act on whole messages at the receiver, since TCP would turn loss into delay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from controlbus.codec import BadFrame, Codec
from controlbus.messages import Message

Draw = Callable[[int, int], float]


@dataclass(frozen=True)
class LinkFault:
    """`number` names the fault in the record. An empty filter matches everything."""

    number: int
    kind: str
    at: int
    until: int
    rate: float = 1.0
    senders: Sequence[int] = ()
    receivers: Sequence[int] = ()
    kinds: Sequence[int] = ()
    burst_slots: float | None = None
    groups: Sequence[Sequence[int]] = ()
    delay_slots: int = 0
    jitter_slots: int = 0


class Impairment:
    """One fault as one receiver suffers it. It counts the copies that it saw and that it struck."""

    def __init__(self, fault: LinkFault, receiver: int, streams: Callable[[str], Draw]) -> None:
        self.fault = fault
        self.exposed = 0
        self.struck = 0
        self._receiver = receiver
        self._senders, self._kinds = frozenset(fault.senders), frozenset(fault.kinds)
        self._draw = streams(f"fault {fault.number} at {receiver}")
        self._detail = streams(f"fault {fault.number} detail at {receiver}")
        self._group_of = {su: index for index, group in enumerate(fault.groups) for su in group}
        self._bursts: dict[int, tuple[int, bool]] = {}

    def strikes(self, message: Message, copy: int = 0) -> bool:
        kind, sender, slot, phase, _, _ = message
        if (self._senders and sender not in self._senders) or (
            self._kinds and kind not in self._kinds
        ):
            return False
        fault = self.fault
        if fault.groups:
            if self._group_of.get(sender) == self._group_of.get(self._receiver):
                return False
            struck = True
        elif fault.kind == "delay" and not (fault.delay_slots or fault.jitter_slots):
            struck = False
        elif fault.burst_slots:
            struck = self._in_burst(sender, slot, fault.burst_slots)
        else:
            struck = self._draw(slot, copy << 24 | sender << 8 | kind << 4 | phase) < fault.rate
        self.exposed += 1
        self.struck += struck
        return struck

    def delay_slots(self, message: Message, copy: int) -> int:
        jitter = int(self._detail_draw(message, copy) * (self.fault.jitter_slots + 1))
        return self.fault.delay_slots + jitter

    def corrupted(self, message: Message, codec: Codec) -> Message | None:
        """Flip one bit of the real frame; whatever the decoder makes of that is what arrives."""
        frame = bytearray(codec.encode(message))
        bit = int(self._detail_draw(message, 0) * len(frame) * 8)
        frame[bit // 8] ^= 1 << bit % 8
        try:
            return codec.decode(bytes(frame))
        except BadFrame:
            return None

    def _detail_draw(self, message: Message, copy: int) -> float:
        kind, sender, slot, phase, _, _ = message
        return self._detail(slot, copy << 24 | sender << 8 | kind << 4 | phase)

    def _in_burst(self, sender: int, slot: int, burst_slots: float) -> bool:
        """A Gilbert-Elliott chain for each link: all is lost while it is bad, nothing while good.

        In some slots the chain forgets its state and draws a new one. Looking back to the last
        of those gives the state with no memory, so a restarted receiver sees the same bursts.
        """
        rate = self.fault.rate
        if rate >= 1.0:
            return True
        renewal = 1.0 / (burst_slots * (1.0 - rate))
        known_slot, bad = self._bursts.get(sender, (self.fault.at - 1, False))
        for earlier in range(slot, known_slot, -1):
            if earlier == self.fault.at or self._detail(earlier, sender) < renewal:
                bad = self._draw(earlier, sender) < rate
                break
        self._bursts[sender] = slot, bad
        return bad
