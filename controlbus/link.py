"""One SU's end of the control channel: it meters what is sent, and gives each copy a fate."""

from collections.abc import Callable, Sequence
from typing import Any

from controlbus.codec import Codec
from controlbus.faults import Draw, Impairment, LinkFault
from controlbus.messages import KIND_COUNT, Message

_DROPPING_KINDS = ("partition", "loss", "corrupt")


class Link:
    """`sent`, `heard` and `notes` cover one slot and go into the SU's report.

    Notes are for the uncommon: "fates" holds (kind, fate, count), "faults" (number, exposed,
    struck), "rejected" reasons with counts, and "trace_sent" and "trace_heard" every message.
    """

    def __init__(
        self,
        su: int,
        codec: Codec,
        bit_costs: dict[int, list[tuple[int, int]]],
        faults: Sequence[LinkFault],
        streams: Callable[[str], Draw],
        trace: bool,
    ) -> None:
        self.codec = codec
        self.frames: list[bytes] = []
        self.sent: list[tuple[int, int, int, int]] = []
        self.heard = [0] * KIND_COUNT
        self._bit_costs = bit_costs
        self._trace = trace
        self._impairments = [
            Impairment(fault, su, streams)
            for fault in faults
            if not fault.receivers or su in fault.receivers
        ]
        self._active: list[Impairment] = []
        self._droppers: list[Impairment] = []
        self._shapers: list[Impairment] = []
        self._held: dict[int, list[Message]] = {}
        self._held_by_sent_slot: dict[int, int] = {}
        self._fates: dict[tuple[int, str], int] = {}
        self._notes: dict[str, Any] = {}

    def open(self, slot: int) -> list[Message]:
        """Start a slot. Returns the delayed messages that are now due."""
        self.sent = []
        self.heard = [0] * KIND_COUNT
        if not self._impairments:
            return []
        active = [each for each in self._impairments if each.fault.at <= slot < each.fault.until]
        if active != self._active:
            self._active = active
            self._droppers = [
                each for kind in _DROPPING_KINDS for each in active if each.fault.kind == kind
            ]
            self._shapers = [
                each
                for kind in ("duplicate", "delay")
                for each in active
                if each.fault.kind == kind
            ]
        if not self._held:
            return []
        ripe = sorted(due for due in self._held if due <= slot)
        released = [message for due in ripe for message in self._held.pop(due)]
        for message in released:
            self.heard[message.kind] += 1
            self.count(message, "released")
            self._held_by_sent_slot[message.slot] -= 1
            if not self._held_by_sent_slot[message.slot]:
                del self._held_by_sent_slot[message.slot]
        return released

    @property
    def oldest_held_slot(self) -> int | None:
        """The slot in which the oldest message that is still being delayed was sent."""
        return next(iter(self._held_by_sent_slot), None)

    def send(self, messages: list[Message]) -> None:
        """Meter the messages, and leave them encoded in `frames` for a real transport."""
        self.frames = []
        for message in messages:
            kind, frame = message[0], self.codec.encode(message)
            paper_bits, field_bits = self._bit_costs[kind][len(message[5])]
            self.sent.append((kind, paper_bits, field_bits, len(frame)))
            self.frames.append(frame)
        if self._trace:
            self._notes.setdefault("trace_sent", []).extend(messages)

    def receive(self, arrived: list[Message]) -> list[Message]:
        """What is left of `arrived` once the faults have had their way."""
        if self._active:
            arrived = self._impair(arrived)
        heard = self.heard
        for message in arrived:
            heard[message[0]] += 1
        if self._trace:
            for message in arrived:
                self._trace_fate(message, "delivered")
        return arrived

    def count(self, message: Message, fate: str) -> None:
        key = message[0], fate
        self._fates[key] = self._fates.get(key, 0) + 1
        if self._trace:
            self._trace_fate(message, fate)

    def reject(self, reason: str) -> None:
        rejected = self._notes.setdefault("rejected", {})
        rejected[reason] = rejected.get(reason, 0) + 1

    def take_notes(self) -> dict[str, Any] | None:
        notes = self._notes
        if self._fates:
            notes["fates"] = [(kind, fate, count) for (kind, fate), count in self._fates.items()]
            self._fates = {}
        for each in self._active:
            if each.exposed:
                notes.setdefault("faults", []).append(
                    (each.fault.number, each.exposed, each.struck)
                )
                each.exposed = each.struck = 0
        if not notes:
            return None
        self._notes = {}
        return notes

    def _impair(self, arrived: list[Message]) -> list[Message]:
        survivors = []
        for message in arrived:
            for each in self._droppers:
                if each.strikes(message):
                    kind = each.fault.kind
                    garbled = each.corrupted(message, self.codec) if kind == "corrupt" else None
                    if garbled is None:
                        self.count(message, kind)
                        break
                    message = garbled
            else:
                if self._shapers:
                    survivors += self._shape(message)
                else:
                    survivors.append(message)
        return survivors

    def _shape(self, message: Message) -> list[Message]:
        """Duplicate, then delay each copy by itself. Returns the copies that arrive on time."""
        delays = [0]
        for each in self._shapers:
            if each.fault.kind == "delay":
                for copy in range(len(delays)):
                    if each.strikes(message, copy):
                        delays[copy] += each.delay_slots(message, copy)
            elif each.strikes(message):
                delays.append(0)
                self.count(message, "duplicated")
        for delay in delays:
            if delay:
                self._held.setdefault(message.slot + delay, []).append(message)
                held = self._held_by_sent_slot
                held[message.slot] = held.get(message.slot, 0) + 1
                self.count(message, "delayed")
        return [message] * delays.count(0)

    def _trace_fate(self, message: Message, fate: str) -> None:
        self._notes.setdefault("trace_heard", []).append((*message[:4], fate))
