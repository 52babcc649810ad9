"""One SU's end of the control channel: it meters what is sent, and gives each copy a fate."""

from collections.abc import Callable, Sequence
from itertools import groupby
from operator import attrgetter

from msgspec import Struct

from controlbus.codec import Codec, own_fields
from controlbus.faults import IMPAIRMENTS, Dropper, FaultDraws, LinkFault, Shaper
from controlbus.medium import Reception
from controlbus.messages import KIND_COUNT, TO_ALL, TO_CHANNEL, Described, Message, describe
from controlbus.meter import Cost, Meter


class FaultCount(Struct, array_like=True, gc=False):
    """The copies that one fault met, and how many of those it struck."""

    number: int
    exposed: int
    struck: int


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


class Link:
    """Everything that an SU sends or receives passes through its link, in every engine.

    The link applies the medium and then the faults. It keeps this slot's counts for the report:
    `sent`, `heard` (by account) and the notes.
    """

    def __init__(
        self,
        su: int,
        codec: Codec,
        meter: Meter,
        faults: Sequence[LinkFault],
        draws: FaultDraws,
        trace: bool,
        reception: Reception | None = None,
    ) -> None:
        self.codec = codec
        self.reception = reception
        self.channel = 0
        """The channel that the SU is on."""
        self._su, self._slot, self._last_channel = su, 0, 0
        self._declarations = codec.dialect.declarations
        self._accounts = KIND_COUNT + len(self._declarations)
        # With no declared kinds each type is one account, and a type is quicker to find.
        self._run_key: Callable[[Message], object] = (
            attrgetter("account") if self._declarations else type
        )
        self.sent: list[Cost] = []
        self.heard = [0] * self._accounts
        self._meter, self._is_filtered = meter, codec.dialect.filters
        self._last_sent: dict[int, tuple[object, Cost]] = {}
        self._trace = trace
        self._scheduled, self._draws = faults, draws
        self.set_injected(())
        self._droppers: list[Dropper] = []
        self._shapers: list[Shaper] = []
        self._held: dict[int, list[Message]] = {}
        self._held_by_sent_slot: dict[int, int] = {}
        self._notes: LinkNotes | None = None

    def set_injected(self, faults: Sequence[LinkFault]) -> None:
        """Between two slots: take these faults as coming after the scenario's own."""
        su = self._su
        self._impairments = [
            impairment(fault, su, self._draws, self.codec)
            for kind, impairment in IMPAIRMENTS.items()
            for fault in (*self._scheduled, *faults)
            if fault.kind == kind and (not fault.receivers or su in fault.receivers)
        ]

    def open(self, slot: int) -> None:
        self._slot, self._last_channel = slot, self.channel
        self.sent = []
        self.heard = [0] * self._accounts
        if self.reception is not None:
            self.reception.open()
        if self._impairments:
            active = [x for x in self._impairments if x.fault.at <= slot < x.fault.until]
            self._droppers = [each for each in active if isinstance(each, Dropper)]
            self._shapers = [each for each in active if isinstance(each, Shaper)]

    def has_due(self, slot: int) -> bool:
        """Whether a delayed message may be released in that slot."""
        return bool(self._held)

    def send(self, messages: list[Message]) -> None:
        """Meter the messages. The transport is the caller's."""
        if self.reception is not None:
            self.reception.send(messages)
        for message in messages:
            self.sent.append(self._cost(message))
            if self._trace:
                packed = getattr(message, "packed", None)
                fields = describe(message, self._declarations)
                traced = TracedMessage(_id_of(message), message.channel, fields, packed)
                self._open_notes().traced_messages.append(traced)

    def receive(self, arrived: list[Message]) -> list[list[Message]]:
        """What the medium and the faults leave of `arrived`, in runs of one account."""
        if self.reception is not None:
            arrived = self._decoded(arrived, self.reception)
        elif not self._is_filtered:
            arrived = [message for message in arrived if not self._is_for_others(message)]
        delivered = []
        for _, of_one_kind in groupby(arrived, self._run_key):
            run = list(of_one_kind)
            if self._impairments:
                run = self._impaired(run)
            if run:
                self.heard[run[0].account] += len(run)
                delivered.append(run)
        if self._trace:
            fates = [(_id_of(each), "delivered") for run in delivered for each in run]
            self._open_notes().traced_fates += fates
        return delivered

    def release(self, slot: int) -> list[list[Message]]:
        """The delayed messages that are now due, each as a run of one."""
        due_slots = sorted(due for due in self._held if due <= slot)
        released = [message for due in due_slots for message in self._held.pop(due)]
        for message in released:
            self.heard[message.account] += 1
            self.count(message, "released")
            self._held_by_sent_slot[message.slot] -= 1
            if not self._held_by_sent_slot[message.slot]:
                del self._held_by_sent_slot[message.slot]
        return [[message] for message in released]

    def count(self, message: Message, fate: str) -> None:
        if fate == "late" and not self._is_filtered and self._is_for_others(message):
            return
        self._copies_with(fate)[message.account] += 1
        if self._trace:
            self._open_notes().traced_fates.append((_id_of(message), fate))

    def reject(self, reason: str) -> None:
        rejected = self._open_notes().rejected
        rejected[reason] = rejected.get(reason, 0) + 1

    def take_notes(self) -> LinkNotes | None:
        for each in self._impairments:
            if each.exposed:
                count = FaultCount(each.fault.number, each.exposed, each.struck)
                self._open_notes().faults.append(count)
                each.exposed = each.struck = 0
        if self._held:
            self._open_notes().oldest_held_slot = next(iter(self._held_by_sent_slot))
        if self.reception is not None:
            self._open_notes().airtime_s = self.reception.airtime_s
        notes, self._notes = self._notes, None
        return notes

    def _cost(self, message: Message) -> Cost:
        """What a message costs.

        Votes and beacons mostly repeat the last one, and their frames are then as long.
        """
        content = message.phase, own_fields(message)
        last_content, cost = self._last_sent.get(message.kind, (None, None))
        if cost is None or content != last_content:
            cost = self._meter.cost(message, self.codec.encode(message))
            self._last_sent[message.kind] = content, cost
        return cost

    def _open_notes(self) -> LinkNotes:
        if self._notes is None:
            self._notes = LinkNotes()
        return self._notes

    def _copies_with(self, fate: str) -> list[int]:
        """The counts of the copies that met this fate, by account."""
        return self._open_notes().fates.setdefault(fate, [0] * self._accounts)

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
                self.count(message, loss)
        return decoded

    def _impaired(self, run: list[Message]) -> list[Message]:
        account = run[0].account
        for dropper in self._droppers:
            exposed, run = run, dropper.survivors(run)
            if len(run) < len(exposed):
                fate = dropper.fault.kind
                self._copies_with(fate)[account] += len(exposed) - len(run)
                if self._trace:
                    fates = [(_id_of(each), fate) for each in exposed if each not in run]
                    self._open_notes().traced_fates += fates
            if not run:
                break
        return [copy for message in run for copy in self._shape(message)] if self._shapers else run

    def _shape(self, message: Message) -> list[Message]:
        """Delay and duplicate copies. Returns those that arrive on time, and holds the others."""
        delays = [0]
        for shaper in self._shapers:
            delays = shaper.shape(message, delays)
        for _ in range(len(delays) - 1):
            self.count(message, "duplicated")
        held = self._held_by_sent_slot
        for delay in filter(None, delays):
            self._held.setdefault(message.slot + delay, []).append(message)
            held[message.slot] = held.get(message.slot, 0) + 1
            self.count(message, "delayed")
        return [message] * delays.count(0)


def _id_of(message: Message) -> MessageId:
    index, declared = getattr(message, "index", 0), getattr(message, "declared", 0)
    return MessageId(message.kind, message.sender, message.slot, message.phase, index, declared)
