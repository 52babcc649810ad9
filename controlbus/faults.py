"""Link faults. They act on whole messages at the receiver, since TCP would turn loss into delay."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from msgspec import Struct

from controlbus.clock_errors import ClockErrors
from controlbus.codec import BadFrame, Codec
from controlbus.messages import Message

Draw = Callable[[int, int], float]
Survivors = Callable[[list[Message]], list[Message]]
"""Takes messages of one slot and kind, in the order of their phases. Gives those that are left."""


class LinkFault(Struct, frozen=True):
    """One fault of the scenario. `number` names it in the record; an empty filter matches all."""

    number: int
    kind: str
    at: int
    until: int
    rate: float = 1.0
    senders: Sequence[int] = ()
    receivers: Sequence[int] = ()
    kinds: Sequence[int] = ()
    """Types or accounts, so that USER's number matches every declared kind too."""
    burst_slots: float | None = None
    groups: Sequence[Sequence[int]] = ()
    delay_slots: int = 0
    jitter_slots: int = 0
    phase: int | None = None
    index: int | None = None
    draws: int | None = None
    """The number that keys its draws, if that is not its own."""
    delivery: Sequence[Sequence[float]] = ()
    """Each link's own chance to deliver, by sender and then receiver. It replaces `rate`."""
    sus: Sequence[int] = ()
    """Those whose clocks a drift moves."""

    def rate_between(self, sender: int, receiver: int) -> float:
        return 1.0 - self.delivery[sender - 1][receiver - 1] if self.delivery else self.rate

    @property
    def name_for_draws(self) -> str:
        return f"fault {self.number if self.draws is None else self.draws}"

    @property
    def is_selective(self) -> bool:
        return bool(self.senders or self.kinds) or (self.phase, self.index) != (None, None)

    def selects(self, message: Message) -> bool:
        """Whether the message is of a sender, a type, a phase and an index that it strikes."""
        return (
            (not self.senders or message.sender in self.senders)
            and (not self.kinds or message.kind in self.kinds or message.account in self.kinds)
            and self.phase in (None, message.phase)
            and self.index in (None, getattr(message, "index", None))
        )

    def applies_to(self, receiver: int, message: Message) -> bool:
        is_for_receiver = not self.receivers or receiver in self.receivers
        return self.at <= message.slot < self.until and is_for_receiver and self.selects(message)


class FaultCount(Struct, array_like=True, gc=False):
    """The copies that one fault met, and how many of those it struck."""

    number: int
    exposed: int
    struck: int
    senders: Sequence[int] = ()
    """Under a table of delivery: the sender of each copy that it met."""
    spared_senders: Sequence[int] = ()
    """The sender of each that got through."""


class Fate(Struct, frozen=True, gc=False):
    """What a caller says is to become of one copy. With no `copies` it is lost."""

    copies: int = 1
    delay_slots: int = 0


ON_TIME, LOST, DUPLICATED = Fate(), Fate(copies=0), Fate(copies=2)
FateOf = Callable[[int, Message], Fate]
"""Takes the receiver and the message."""
CALLERS_FAULT = -1
"""The number under which the copies that a caller struck are counted."""


class FaultDraws:
    """The faults' random draws. Each is keyed by fault, receiver and copy, never by call order."""

    def __init__(self, streams: Callable[[str], Draw]) -> None:
        self.streams = streams

    def independent_loss(self, fault: LinkFault, receiver: int) -> Survivors:
        draw, rate = self.streams(stream_name(fault, receiver)), fault.rate_between
        return lambda run: [x for x in run if draw(x.slot, x.key) >= rate(x.sender, receiver)]


class Receiver(NamedTuple):
    """One SU, with all that its faults need to judge a copy."""

    su: int
    draws: FaultDraws
    codec: Codec
    clock_errors: ClockErrors = ClockErrors()


class Impairment:
    """One fault as one receiver suffers it. It counts the copies that it met and that it struck."""

    def __init__(self, fault: LinkFault, receiver: Receiver) -> None:
        self.fault, self._receiver = fault, receiver
        self._draw = receiver.draws.streams(stream_name(fault, receiver.su))
        self._detail = receiver.draws.streams(f"{fault.name_for_draws} detail at {receiver.su}")
        self.open()

    def open(self) -> None:
        self.exposed = self.struck = 0

    def count(self) -> FaultCount:
        return FaultCount(self.fault.number, self.exposed, self.struck)

    def strikes(self, message: Message, copy: int = 0) -> bool:
        if not self.fault.selects(message):
            return False
        struck = self._happens(message, copy)
        self.exposed += 1
        self.struck += struck
        return struck

    def _happens(self, message: Message, copy: int) -> bool:
        return self._draw(message.slot, _key_of(message, copy)) < self.fault.rate


class Dropper(Impairment):
    """A fault that destroys copies. Their reason in `dropped_by` is the fault's kind."""

    def survivors(self, arrived: list[Message]) -> list[Message]:
        """The messages that are left, of some that are of one slot and kind."""
        return [message for message in arrived if not self._drops(message)]

    def _drops(self, message: Message) -> bool:
        return self.strikes(message)


class Shaper(Impairment):
    """A fault that changes how many copies of a message arrive, or when."""

    def shape(self, message: Message, delays: list[int]) -> list[int]:
        """Each copy's delay in slots after this fault, from its delay so far."""
        raise NotImplementedError


class OutOfStep(Dropper):
    """A drift meets the copies to and from its SUs. The errors of all drifts decide their fate."""

    def _drops(self, message: Message) -> bool:
        sus = self.fault.sus
        is_met = not sus or message.sender in sus or self._receiver.su in sus
        return is_met and self.strikes(message)

    def _happens(self, message: Message, copy: int) -> bool:
        receiver = self._receiver
        return receiver.clock_errors.are_apart(message.sender, receiver.su, message.slot)


class NetworkSplit(Dropper):
    def __init__(self, fault: LinkFault, receiver: Receiver) -> None:
        super().__init__(fault, receiver)
        self._group_of = {su: index for index, group in enumerate(fault.groups) for su in group}

    def _drops(self, message: Message) -> bool:
        apart = self._group_of.get(message.sender) != self._group_of.get(self._receiver.su)
        return apart and self.strikes(message)

    def _happens(self, message: Message, copy: int) -> bool:
        return True


class Loss(Dropper):
    """Independent loss; or with `burst_slots`, a Gilbert-Elliott chain for each link."""

    def __init__(self, fault: LinkFault, receiver: Receiver) -> None:
        super().__init__(fault, receiver)
        self._bursts: dict[int, tuple[int, bool]] = {}
        self._is_plain = not (fault.burst_slots or fault.is_selective)
        self._independent_loss = receiver.draws.independent_loss(fault, receiver.su)

    def survivors(self, arrived: list[Message]) -> list[Message]:
        if not self._is_plain:
            return super().survivors(arrived)
        survivors = self._independent_loss(arrived)
        self.exposed += len(arrived)
        self.struck += len(arrived) - len(survivors)
        return survivors

    def _happens(self, message: Message, copy: int) -> bool:
        if self.fault.burst_slots:
            return self._in_burst(message.sender, message.slot, self.fault.burst_slots)
        rate = self.fault.rate_between(message.sender, self._receiver.su)
        return self._draw(message.slot, message.key) < rate

    def _in_burst(self, sender: int, slot: int, burst_slots: float) -> bool:
        """Whether the link's chain is bad. All is lost while it is, and nothing while it is good.

        In some slots the chain forgets its state and draws a new one. Looking back to the last
        of those gives the state with no memory, so a restarted receiver sees the same bursts.
        """
        rate = self.fault.rate
        if rate >= 1.0:
            return True
        renewal = 1.0 / (burst_slots * (1.0 - rate))
        known_slot, bad = self._bursts.get(sender, (slot + 1, False))
        if known_slot > slot:  # nothing is known yet, or the run has been put back
            known_slot = self.fault.at - 1
        for earlier in range(slot, known_slot, -1):
            if earlier == self.fault.at or self._detail(earlier, sender) < renewal:
                bad = self._draw(earlier, sender) < rate
                break
        self._bursts[sender] = slot, bad
        return bad


class LossByLink(Loss):
    """Loss from a table of delivery, which is also counted link by link."""

    def open(self) -> None:
        super().open()
        self._senders: list[int] = []
        self._spared_senders: list[int] = []

    def survivors(self, arrived: list[Message]) -> list[Message]:
        survivors = super().survivors(arrived)
        self._senders += self._senders_met(arrived)
        self._spared_senders += self._senders_met(survivors)
        return survivors

    def count(self) -> FaultCount:
        by_link = self._senders, self._spared_senders
        return FaultCount(self.fault.number, self.exposed, self.struck, *by_link)

    def _senders_met(self, messages: list[Message]) -> list[int]:
        met = messages if self._is_plain else filter(self.fault.selects, messages)
        return [message.sender for message in met]


class Corrupt(Dropper):
    def _drops(self, message: Message) -> bool:
        """Whether the real decoder refuses the real frame once one of its bits is flipped."""
        if not self.strikes(message):
            return False
        codec = self._receiver.codec
        frame = bytearray(codec.encode(message))
        bit = int(self._detail(message.slot, message.key) * len(frame) * 8)
        frame[bit // 8] ^= 1 << bit % 8
        try:
            codec.decode(bytes(frame))
        except BadFrame:
            return True
        raise AssertionError("a flipped bit got past the checksum")


class Duplicate(Shaper):
    def shape(self, message: Message, delays: list[int]) -> list[int]:
        return [*delays, 0] if self.strikes(message) else delays


class Delay(Shaper):
    def shape(self, message: Message, delays: list[int]) -> list[int]:
        return [
            delay + self._delay(message, copy) if self.strikes(message, copy) else delay
            for copy, delay in enumerate(delays)
        ]

    def _happens(self, message: Message, copy: int) -> bool:
        delays = self.fault.delay_slots + self.fault.jitter_slots > 0
        return delays and super()._happens(message, copy)

    def _delay(self, message: Message, copy: int) -> int:
        jitter = self._detail(message.slot, _key_of(message, copy))
        return self.fault.delay_slots + int(jitter * (self.fault.jitter_slots + 1))


IMPAIRMENTS: dict[str, type[Impairment]] = {
    "drift": OutOfStep,
    "partition": NetworkSplit,
    "loss": Loss,
    "corrupt": Corrupt,
    "duplicate": Duplicate,
    "delay": Delay,
}
"""The faults' classes by kind, in the order in which they act on a message."""


class Fates:
    """Decides what becomes of each copy on its way to one receiver, and remembers nothing.

    The scenario's faults answer from keyed draws. Then `fate_of`, if a caller has given that, is
    asked about each copy that they have not destroyed.
    """

    def __init__(self, receiver: Receiver, faults: Sequence[LinkFault]) -> None:
        self.fate_of: FateOf | None = None
        self._receiver, self._scheduled = receiver, faults
        self.set_injected(())
        self.open(0)

    def set_injected(self, faults: Sequence[LinkFault]) -> None:
        """Between two slots: take these faults as coming after the scenario's own."""
        su = self._receiver.su
        self._impairments = [
            (LossByLink if fault.delivery else impairment)(fault, self._receiver)
            for kind, impairment in IMPAIRMENTS.items()
            for fault in (*self._scheduled, *faults)
            if fault.kind == kind and (not fault.receivers or su in fault.receivers)
        ]
        self.ask(self.fate_of)

    def ask(self, fate_of: FateOf | None) -> None:
        """Between two slots: from now on, ask this too."""
        self.fate_of = fate_of
        self.may_strike = bool(self._impairments or fate_of)
        """If not, every copy arrives on time, and no other method need be called."""

    def open(self, slot: int) -> None:
        self._active = [x for x in self._impairments if x.fault.at <= slot < x.fault.until]
        self._droppers = [each for each in self._active if isinstance(each, Dropper)]
        self._shapers = [each for each in self._active if isinstance(each, Shaper)]
        self.may_shape, self._struck_by_caller = bool(self._shapers or self.fate_of), 0
        for each in self._active:
            each.open()

    def survivors(
        self, run: list[Message], on_loss: Callable[[list[Message], list[Message], str], None]
    ) -> list[Message]:
        """What is left of a run of one kind. `on_loss` is given it before and after, and why."""
        for dropper in self._droppers:
            exposed, run = run, dropper.survivors(run)
            if len(run) < len(exposed):
                on_loss(exposed, run, dropper.fault.kind)
            if not run:
                break
        return run

    def delays(self, survivor: Message) -> list[int]:
        """The delay in slots of each copy of it that is to arrive."""
        fate = ON_TIME if self.fate_of is None else self.fate_of(self._receiver.su, survivor)
        self._struck_by_caller += fate != ON_TIME
        delays = [0] * fate.copies
        for shaper in self._shapers if delays else ():
            delays = shaper.shape(survivor, delays)
        return [delay + fate.delay_slots for delay in delays]

    def met(self) -> list[FaultCount]:
        """What each fault has met in this slot."""
        met = [each.count() for each in self._active if each.exposed]
        if struck := self._struck_by_caller:
            met.append(FaultCount(CALLERS_FAULT, struck, struck))
        return met


def stream_name(fault: LinkFault, receiver: int) -> str:
    return f"{fault.name_for_draws} at {receiver}"


def _key_of(message: Message, copy: int) -> int:
    """A number that is different for every copy that one receiver can get in one slot."""
    return copy << 24 | message.key
