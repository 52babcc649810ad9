"""One SU's end of the control channel: the copies that it holds, and what it counts."""

from collections.abc import Callable
from itertools import groupby
from operator import attrgetter

from msgspec import Struct

from controlbus.codec import Codec, own_fields
from controlbus.faults import Fates, FaultCount
from controlbus.medium import Reception
from controlbus.messages import KIND_COUNT, TO_ALL, TO_CHANNEL, Described, Message, describe
from controlbus.meter import Cost, Meter


class MessageId(Struct, frozen=True, order=True, array_like=True, gc=False):
    """What identifies a message. No two messages of a run have the same."""

    kind: int
    sender: int
    slot: int
    phase: int
    index: int
    declared: int = 0
    """Which declared kind an agent's message is, counted from 1, or 0 for none."""


class TracedMessage(Struct, array_like=True):
    id: MessageId
    channel: int
    fields: Described
    packed: bytes | None
    """The value of an agent's message, as it was packed."""


class LinkNotes(Struct, array_like=True):
    """All that happened on a link in one slot, other than plain deliveries."""

    fates: dict[str, list[int]] = {}
    """The copies that were not simply delivered on time, by fate and then by account."""
    faults: list[FaultCount] = []
    rejected: dict[str, int] = {}
    """Frames that were not this run's messages, by reason."""
    traced_messages: list[TracedMessage] = []
    traced_fates: list[tuple[MessageId, str]] = []
    oldest_held_slot: int | None = None
    """The slot in which the oldest message that is still being delayed was sent."""
    airtime_s: float = 0.0
    """How long the medium carried a signal within range."""


class LinkCounts:
    """What one link counts in a slot, for the SU's report: `sent`, `heard` and the notes."""

    SETTINGS = "_codec _meter _last_sent"
    COUNTS = "sent heard"

    def __init__(self, codec: Codec, meter: Meter, trace: bool) -> None:
        self._codec, self._meter, self.traces = codec, meter, trace
        self._accounts = KIND_COUNT + len(codec.dialect.declarations)
        self._last_sent: dict[int, tuple[object, Cost]] = {}
        self._notes: LinkNotes | None = None
        self.open()

    def open(self) -> None:
        self.sent: list[Cost] = []
        self.heard = [0] * self._accounts
        """The copies that were delivered, by account."""

    @property
    def notes(self) -> LinkNotes:
        if self._notes is None:
            self._notes = LinkNotes()
        return self._notes

    def take_notes(self) -> LinkNotes | None:
        notes, self._notes = self._notes, None
        return notes

    def send(self, messages: list[Message]) -> None:
        for message in messages:
            self.sent.append(self._cost(message))
            if self.traces:
                packed = getattr(message, "packed", None)
                fields = describe(message, self._codec.dialect.declarations)
                traced = TracedMessage(_id_of(message), message.channel, fields, packed)
                self.notes.traced_messages.append(traced)

    def add(self, message: Message, fate: str) -> None:
        self._copies_with(fate)[message.account] += 1
        if self.traces:
            self.notes.traced_fates.append((_id_of(message), fate))

    def lose(self, exposed: list[Message], survivors: list[Message], fate: str) -> None:
        self._copies_with(fate)[exposed[0].account] += len(exposed) - len(survivors)
        if self.traces:
            self.notes.traced_fates += [(_id_of(x), fate) for x in exposed if x not in survivors]

    def reject(self, reason: str) -> None:
        rejected = self.notes.rejected
        rejected[reason] = rejected.get(reason, 0) + 1

    def _cost(self, message: Message) -> Cost:
        """What a message costs.

        Votes and beacons mostly repeat the last one, and their frames are then as long.
        """
        content = message.phase, own_fields(message)
        last_content, cost = self._last_sent.get(message.kind, (None, None))
        if cost is None or content != last_content:
            cost = self._meter.cost(message, self._codec.encode(message))
            self._last_sent[message.kind] = content, cost
        return cost

    def _copies_with(self, fate: str) -> list[int]:
        """The counts of the copies that met this fate, by account."""
        return self.notes.fates.setdefault(fate, [0] * self._accounts)


class Link:
    """Everything that an SU sends or receives passes through its link, in every engine.

    It applies the medium, asks `fates` what becomes of each copy, holds those that are delayed,
    and tells `counts` of all this.
    """

    SETTINGS = "codec fates _run_key"
    SCRATCH = "_slot _last_channel"

    def __init__(
        self,
        su: int,
        codec: Codec,
        fates: Fates,
        counts: LinkCounts,
        reception: Reception | None = None,
    ) -> None:
        self.codec, self.fates, self.counts, self.reception = codec, fates, counts, reception
        self.channel = 0
        """The channel that the SU is on."""
        self._su, self._slot, self._last_channel = su, 0, 0
        # With no declared kinds each type is one account, and a type is quicker to find.
        self._run_key: Callable[[Message], object] = (
            attrgetter("account") if codec.dialect.declarations else type
        )
        self._is_filtered = codec.dialect.filters
        self._held: dict[int, list[Message]] = {}
        self._held_by_sent_slot: dict[int, int] = {}

    def open(self, slot: int) -> None:
        self._slot, self._last_channel = slot, self.channel
        self.counts.open()
        if self.fates.may_strike:
            self.fates.open(slot)
        if self.reception is not None:
            self.reception.open()

    def has_due(self, slot: int) -> bool:
        """Whether a delayed message may be released in that slot."""
        return bool(self._held)

    def send(self, messages: list[Message]) -> None:
        """Meter the messages. The transport is the caller's."""
        if self.reception is not None:
            self.reception.send(messages)
        self.counts.send(messages)

    def receive(self, arrived: list[Message]) -> list[list[Message]]:
        """What the medium and the faults leave of `arrived`, in runs of one account."""
        if self.reception is not None:
            arrived = self._decoded(arrived, self.reception)
        elif not self._is_filtered:
            arrived = [message for message in arrived if not self._is_for_others(message)]
        delivered, counts = [], self.counts
        for _, of_one_kind in groupby(arrived, self._run_key):
            run = list(of_one_kind)
            if self.fates.may_strike:
                run = self._on_time(run)
            if run:
                counts.heard[run[0].account] += len(run)
                delivered.append(run)
        if counts.traces:
            counts.notes.traced_fates += [(_id_of(x), "delivered") for y in delivered for x in y]
        return delivered

    def release(self, slot: int) -> list[list[Message]]:
        """The delayed messages that are now due, each as a run of one."""
        due_slots = sorted(due for due in self._held if due <= slot)
        released = [message for due in due_slots for message in self._held.pop(due)]
        for message in released:
            self.counts.heard[message.account] += 1
            self.counts.add(message, "released")
            self._held_by_sent_slot[message.slot] -= 1
            if not self._held_by_sent_slot[message.slot]:
                del self._held_by_sent_slot[message.slot]
        return [[message] for message in released]

    def came_late(self, message: Message) -> None:
        if self._is_filtered or not self._is_for_others(message):
            self.counts.add(message, "late")

    def take_notes(self) -> LinkNotes | None:
        counts = self.counts
        if self.fates.may_strike and (met := self.fates.met()):
            counts.notes.faults += met
        if self._held:
            counts.notes.oldest_held_slot = next(iter(self._held_by_sent_slot))
        if self.reception is not None:
            counts.notes.airtime_s = self.reception.airtime_s
        return counts.take_notes()

    def _is_for_others(self, message: Message) -> bool:
        """Whether a message is meant for another channel or another SU.

        Without a filter, such messages arrive too. They have no fate here.
        """
        address = message.address
        if address != TO_CHANNEL:
            return address not in (TO_ALL, self._su)
        channel = self._last_channel if message.slot < self._slot else self.channel
        return not channel or message.channel != channel

    def _decoded(self, arrived: list[Message], reception: Reception) -> list[Message]:
        decoded = []
        for message, loss in zip(arrived, reception.losses(arrived), strict=True):
            if self._is_for_others(message):
                continue
            if loss is None:
                decoded.append(message)
            else:
                self.counts.add(message, loss)
        return decoded

    def _on_time(self, run: list[Message]) -> list[Message]:
        run = self.fates.survivors(run, self.counts.lose)
        if not self.fates.may_shape:
            return run
        return [x for message in run for x in self._shaped(message, self.fates.delays(message))]

    def _shaped(self, message: Message, delays: list[int]) -> list[Message]:
        """The copies that arrive on time. It holds the others."""
        if not delays:
            self.counts.add(message, "loss")
        for _ in range(len(delays) - 1):
            self.counts.add(message, "duplicated")
        held = self._held_by_sent_slot
        for delay in filter(None, delays):
            self._held.setdefault(message.slot + delay, []).append(message)
            held[message.slot] = held.get(message.slot, 0) + 1
            self.counts.add(message, "delayed")
        return [message] * delays.count(0)


def _id_of(message: Message) -> MessageId:
    index, declared = getattr(message, "index", 0), getattr(message, "declared", 0)
    return MessageId(message.kind, message.sender, message.slot, message.phase, index, declared)
