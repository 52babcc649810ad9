"""Every control message, declared once. The codec, the meter and the reference page read this."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, ClassVar, get_type_hints
from zlib import crc32

import msgpack
from msgspec import Meta, Struct

from controlbus.slot import ACT_PHASE, CONTEND_PHASE, PROBE_PHASE, REPLY_PHASE, SENSE_PHASE

SNR_VERSIONS = 128
"""An SU that misses just so many updates of another's SNRs can use an old FA rate until the next
one arrives. The guard does not depend on FA rates."""
MAX_RATES = 3
MAX_LEVEL = 4
MAX_SLOTS = 1 << 24
MAX_USER_MESSAGES = 16
MAX_USER_BYTES = 255
MAX_USER_BITS = 64
MAX_DECLARED_KINDS = 64
MAX_DECLARED_FIELDS = 16
TO_ALL, TO_CHANNEL = 0, -1
"""The addresses that are no SU's id: everyone, and the SUs on the sender's channel."""
_COALITION_BITS = 32

FaRate = float | tuple[float, float]
"""One log false-alarm rate or its code; under some fusion rules, two."""


@dataclass(frozen=True)
class Field:
    """An integer from `lowest` to `highest`: a number, "sus", "channels" or "coalitions"."""

    lowest: int
    highest: int | str
    meaning: str

    def top(self, sus: int, channels: int) -> int:
        if isinstance(self.highest, int):
            return self.highest
        coalitions = (1 << min(sus, _COALITION_BITS)) - 1
        return {"sus": sus, "channels": channels, "coalitions": coalitions}[self.highest]


class Declaration(Struct, frozen=True):
    """A kind of message that a scenario declares for its agents. It travels inside a `User`."""

    name: str
    fields: tuple[str, ...]
    widths: tuple[int, ...]
    """The bits of each field."""


class Message(Struct, frozen=True, gc=False):
    """What every control message has. `channel` is the one that the sender is on."""

    sender: int
    slot: int
    phase: int
    channel: int

    kind: ClassVar[int]
    """The type's number in a frame."""
    phases: ClassVar[tuple[int, ...]]
    """The phases in which it may be sent."""
    to_one_channel: ClassVar[bool] = False
    """Whether it is meant only for the SUs on `channel`. Otherwise it is meant for all."""
    asks_for_reply: ClassVar[bool] = False
    """Whether every SU gets a turn in the reply phase of a slot in which it is sent."""
    serves_all_slot: ClassVar[bool] = False
    """Whether it is of use at any point of its slot. Otherwise, in real time, it can be late."""
    paper_bits: ClassVar[int] = 0
    """What the paper counts for it, apart from any FA rates."""
    needs_channel: ClassVar[bool] = True
    """Whether a receiver uses `channel`, so that `field_bits` must count it."""
    lowest_channel: ClassVar[int] = 1
    """The least `channel`, which is 0 for a type that an SU may send while it sits a slot out."""
    max_frame_bytes: ClassVar[int] = 64
    """The length of its longest frame, with FA rates of one number each."""

    @property
    def key(self) -> int:
        """A number of its own within its slot, for the draws that decide the message's fate."""
        return message_key(self.sender, self.kind, self.phase)

    @property
    def account(self) -> int:
        """The number under which it is counted: its type's, or that of a declared kind."""
        return self.kind

    @property
    def address(self) -> int:
        """Whom it is meant for: an SU's id, TO_ALL or TO_CHANNEL."""
        return TO_CHANNEL if self.to_one_channel else TO_ALL


class PlaceMessage(Message, frozen=True, gc=False):
    """A message that says where its sender is."""

    snr_version: Annotated[int, Field(0, SNR_VERSIONS - 1, "rises when the sender's SNRs change")]


class RatesMessage(PlaceMessage, frozen=True, gc=False):
    """A statement with the sender's FA rates, as log p or its code, for populations in a row."""

    size: Annotated[int, Field(1, "sus", "the population of the first rate; the others follow it")]
    rates: tuple[FaRate, ...]

    paper_counts_rates: ClassVar[bool] = False
    least_rates: ClassVar[int] = 1


class Announce(PlaceMessage, frozen=True, gc=False):
    """The sender's channel, at its start and whenever SUs or channels come or go."""

    kind = 1
    phases = (CONTEND_PHASE,)
    serves_all_slot = True
    level = 0


class Beacon(RatesMessage, frozen=True, gc=False):
    """The sender's record, repeated, and its promise to vote on no other channel for a lease."""

    kind = 2
    phases = (CONTEND_PHASE,)
    serves_all_slot = True
    level = 0


class Contend(Message, frozen=True, gc=False):
    """A bid for the right to switch."""

    backoff: Annotated[int, Field(0, 65535, "the lowest wins, then the lowest id")]

    kind = 3
    phases = (CONTEND_PHASE, PROBE_PHASE)
    needs_channel = False


class Probe(Message, frozen=True, gc=False):
    """A request for the FA rates that eq. (3) needs."""

    target: Annotated[int, Field(1, "channels", "the channel being tried")]
    target_size: Annotated[int, Field(0, "sus", "its population with the sender; 0: do not reply")]
    home_size: Annotated[int, Field(0, "sus", "the same for the sender's own channel")]

    kind = 4
    phases = (PROBE_PHASE,)
    asks_for_reply = True


class Fa(RatesMessage, frozen=True, gc=False):
    """The sender's FA rates: a reply, or news that its partners need to share out a slot."""

    kind = 5
    phases = (CONTEND_PHASE, REPLY_PHASE, SENSE_PHASE)
    paper_counts_rates = True


class Switch(PlaceMessage, frozen=True, gc=False):
    """The sender has moved to `channel`."""

    kind = 6
    phases = (ACT_PHASE,)
    paper_bits = 2


class Hold(Message, frozen=True, gc=False):
    """The sender keeps the right to switch for one more slot."""

    kind = 7
    phases = (ACT_PHASE,)
    paper_bits = 2
    needs_channel = False


class Sleep(Message, frozen=True, gc=False):
    """The sender found no move."""

    kind = 8
    phases = (ACT_PHASE,)
    paper_bits = 2
    needs_channel = False


class Vote(Message, frozen=True, gc=False):
    """The sender's reading. It goes only to the SUs on `channel`."""

    idle: Annotated[int, Field(0, 1, "1 if the channel reads idle")]

    kind = 9
    phases = (SENSE_PHASE,)
    to_one_channel = True
    paper_bits = 1


class User(Message, frozen=True, gc=False):
    """What an agent gave to `send`."""

    index: Annotated[int, Field(0, MAX_USER_MESSAGES - 1, "counts the sender's in this slot")]
    bits: Annotated[int, Meta(ge=0, le=MAX_USER_BITS)] | None
    """The width that the value is metered at. With None, it is a length and the packed bytes."""
    packed: Annotated[bytes, Meta(max_length=MAX_USER_BYTES)]
    """The value; or for a declared kind, the list of its fields' values."""
    declared: Annotated[int, Meta(ge=0)] = 0
    """Which of the run's declared kinds it is, counted from 1, or 0 for none."""
    to: Annotated[int, Meta(ge=TO_CHANNEL)] = TO_ALL

    kind = 10
    phases = (CONTEND_PHASE,)
    serves_all_slot = True
    needs_channel = False
    lowest_channel = 0
    max_frame_bytes = 288

    @property
    def key(self) -> int:
        return self.index << 40 | super().key

    @property
    def account(self) -> int:
        return self.kind + self.declared

    @property
    def address(self) -> int:
        return self.to

    def value(self, declarations: Sequence[Declaration]) -> object:
        """A new copy of what its receiver is given. Raises ValueError or TypeError if none."""
        value = msgpack.unpackb(self.packed, strict_map_key=False)
        if not self.declared:
            return value
        kind = declarations[self.declared - 1]
        if not isinstance(value, list):
            raise TypeError("the fields are no list")
        for number, width in zip(value, kind.widths, strict=True):
            if type(number) is not int or not 0 <= number < 1 << width:
                raise ValueError(f"{number!r} does not fit in {width} bits")
        return {"kind": kind.name, **dict(zip(kind.fields, value, strict=True))}


class SlotBeacon(Beacon, frozen=True, gc=False):
    """An agent's beacon is a promise for one slot, with no `size` or rates. Channel 0 sits out."""

    least_rates = lowest_channel = 0


class LeanBeacon(Beacon, frozen=True, gc=False):
    """Under `lean` a beacon says how long its promise lasts, and may leave out `size` and rates."""

    level: Annotated[int, Field(0, MAX_LEVEL, "the period and the lease are doubled this often")]
    asks: Annotated[
        int, Field(0, 1, "1 if the sender lacks something, so all should repeat theirs")
    ]

    least_rates = 0


class CoalitionVote(Vote, frozen=True, gc=False):
    """Under the OR rule a vote also names the coalition that its threshold was set for."""

    coalition: Annotated[
        int, Field(0, "coalitions", "a bit for each member; above 32 SUs, a CRC-32 of those bits")
    ]


TYPES = (Announce, Beacon, Contend, Probe, Fa, Switch, Hold, Sleep, Vote, User)
VARIANTS: tuple[type[Message], ...] = (LeanBeacon, SlotBeacon, CoalitionVote)
"""The types that in some runs stand in for the one that they extend, under the same name."""

NAMES = {each.kind: each.__name__.upper() for each in TYPES}
KINDS = {name: kind for kind, name in NAMES.items()}
KIND_COUNT = max(NAMES) + 1
ONE_CHANNEL_KINDS = frozenset(each.kind for each in TYPES if each.to_one_channel)


def account_names(declarations: Sequence[Declaration]) -> dict[int, str]:
    """The name of every account, by its number. The declared kinds follow USER."""
    return NAMES | {number: each.name for number, each in enumerate(declarations, User.kind + 1)}


def _integer_fields(message_type: type[Message]) -> dict[str, Field]:
    hints = get_type_hints(message_type, include_extras=True)
    return {
        name: field
        for name in message_type.__struct_fields__
        for field in getattr(hints[name], "__metadata__", ())
        if isinstance(field, Field)
    }


FIELDS = {each: _integer_fields(each) for each in TYPES + VARIANTS}
"""Each type's own integer fields, in the order in which they are sent."""


@dataclass(frozen=True)
class Dialect:
    """The form that the messages of one run take."""

    fa_bits: int = 64
    rate_width: int = 1
    """How many numbers each FA rate has."""
    variants: tuple[type[Message], ...] = ()
    filters: bool = True
    """Whether a message for one channel reaches only the SUs on it. On a medium it takes everyone's
    airtime, and an agent's subscription to a new channel would come too late."""
    declarations: tuple[Declaration, ...] = ()

    @cached_property
    def filtered_kinds(self) -> frozenset[int]:
        return ONE_CHANNEL_KINDS if self.filters else frozenset()

    @property
    def types(self) -> list[type[Message]]:
        return list({each.kind: each for each in TYPES + self.variants}.values())


def message_key(sender: int, kind: int, phase: int) -> int:
    return sender << 8 | kind << 4 | phase


def coalition_name(members: Sequence[int], sus: int) -> int:
    """A coalition's number in a `CoalitionVote`. `sus` is how many the run has."""
    bits = sum(1 << su - 1 for su in members)
    return bits if sus <= _COALITION_BITS else crc32(bits.to_bytes((sus + 7) // 8))


Described = dict[str, int | str | list[int | float | tuple[int | float, int | float]]]


def describe(message: Message, declarations: Sequence[Declaration]) -> Described:
    """The message's own fields, by name."""
    named = {name: getattr(message, name) for name in FIELDS[type(message)]}
    if isinstance(message, RatesMessage):
        named["rates"] = list(message.rates)
    if isinstance(message, User):
        named["value"] = repr(message.value(declarations))
    return named
