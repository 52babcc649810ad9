"""A frame is an 11-byte header, a msgpack array and a CRC-16.

Bytes      Content, with integers big-endian
1          "A" for everyone, "V" for a vote
2          The sender's channel. With the first byte, this is a vote's topic.
2          Version (4 bits) and run (12 bits)
2          Sender
4          Type (4 bits), phase (4 bits), slot (24 bits)
1 or more  The fields, as a msgpack array
2          CRC-16/CCITT

msgpack packs the array. Decoding trusts none of the frame, and msgspec checks each field.
"""

import struct
import sys
from binascii import crc_hqx
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from types import GenericAlias
from typing import Annotated, get_type_hints

import msgpack
from msgspec import DecodeError, Meta, Struct, ValidationError
from msgspec.msgpack import Decoder
from msgspec.structs import astuple

from controlbus.messages import FIELDS, MAX_RATES, TO_ALL, Dialect, Message, RatesMessage, User

VERSION = 1
BROADCAST_TOPIC = b"A"
CHANNEL_TOPIC = b"V"

_HEADER = struct.Struct(">cHHHI")
_HEADER_BYTES = _HEADER.size
_TYPE_BYTE = 7
_CRC_START = 0xFFFF
_COMMON_FIELDS = len(Message.__struct_fields__)
_RATES_INDEX = RatesMessage.__struct_fields__.index("rates") - _COMMON_FIELDS
_PLAIN_USER_FIELDS = User.__struct_fields__.index("declared") - _COMMON_FIELDS
_EMPTY_ARRAY = 0x90  # msgpack adds the length of a short array to this byte

_Fields = tuple[object, ...]
_pack: Callable[[_Fields], bytes] = msgpack.Packer().pack


class _Form(Struct, frozen=True):
    """One type of frame, with one number of fields."""

    scope: bytes
    lowest_channel: int
    message_type: Callable[..., Message]
    read: Callable[[bytes], _Fields]
    """Checks a body, and gives the message's own fields."""


class BadFrame(Exception):
    """A frame that fails a check. The text is the reason under which it is counted."""


def channel_topic(channel: int) -> bytes:
    """The topic of a channel's votes. It has a fixed width, because topics match by prefix."""
    return CHANNEL_TOPIC + channel.to_bytes(2)


def own_fields(message: Message) -> _Fields:
    """The values that a frame has after its header."""
    return astuple(message)[_COMMON_FIELDS:]


class Codec:
    """Turns one run's messages into frames and back, refusing any that the run cannot have sent."""

    def __init__(
        self, run_id: int, su_spans: Sequence[tuple[int, int]], channels: int, dialect: Dialect
    ) -> None:
        self._tag = VERSION << 12 | run_id & 0xFFF
        self._spans = dict(enumerate(su_spans, 1))
        self._channels = channels
        self.dialect = dialect
        self._max_frame_bytes = [Message.max_frame_bytes * dialect.rate_width] * 16
        for each in dialect.types:
            self._max_frame_bytes[each.kind] = each.max_frame_bytes * dialect.rate_width
        self._scopes = {each.kind: _scope(each, dialect) for each in dialect.types}
        self._forms = _forms(len(su_spans), channels, dialect)

    def encode(self, message: Message) -> bytes:
        body = own_fields(message)
        if isinstance(message, RatesMessage):  # the rates go last, since their number varies
            body = body[:_RATES_INDEX] + body[_RATES_INDEX + 1 :] + message.rates
        elif isinstance(message, User) and not message.declared and message.to == TO_ALL:
            body = body[:_PLAIN_USER_FIELDS]
        scope = self._scopes[message.kind]
        word = message.kind << 28 | message.phase << 24 | message.slot
        frame = _HEADER.pack(scope, message.channel, self._tag, message.sender, word)
        frame += _pack(body)
        return frame + crc_hqx(frame, _CRC_START).to_bytes(2)

    def decode(self, frame: bytes) -> Message:
        if len(frame) < _HEADER_BYTES + 3:
            raise BadFrame("truncated")
        if len(frame) > self._max_frame_bytes[frame[_TYPE_BYTE] >> 4]:
            raise BadFrame("oversized")
        # The CRC of a frame that ends in its own CRC is zero.
        if crc_hqx(frame, _CRC_START):
            raise BadFrame("checksum")
        scope, channel, tag, sender, word = _HEADER.unpack_from(frame)
        if tag != self._tag:
            raise BadFrame("wrong_run" if tag >> 12 == VERSION else "wrong_version")
        slot = word & 0xFFFFFF
        first, end = self._spans.get(sender, (0, 0))
        if not first <= slot < end:
            raise BadFrame("unknown_id")
        form = self._forms.get(word >> 24 << 8 | frame[_HEADER_BYTES])
        if form is None or scope != form.scope:
            raise BadFrame("malformed")
        if not form.lowest_channel <= channel <= self._channels:
            raise BadFrame("out_of_range")
        try:
            fields = form.read(frame[_HEADER_BYTES:-2])
        except ValidationError as error:
            raise BadFrame("out_of_range") from error
        except DecodeError as error:
            raise BadFrame("malformed") from error
        message = form.message_type(sender, slot, word >> 24 & 0xF, channel, *fields)
        if isinstance(message, User):
            self._check_contents(message)
        return message

    def _check_contents(self, message: User) -> None:
        declarations = self.dialect.declarations
        if message.declared > len(declarations) or message.to > len(self._spans):
            raise BadFrame("out_of_range")
        try:
            message.value(declarations)
        except (ValueError, TypeError) as error:
            raise BadFrame("malformed") from error


def _scope(message_type: type[Message], dialect: Dialect) -> bytes:
    return CHANNEL_TOPIC if message_type.kind in dialect.filtered_kinds else BROADCAST_TOPIC


@lru_cache(maxsize=64)
def _forms(sus: int, channels: int, dialect: Dialect) -> dict[int, _Form]:
    """Every form that a frame can have, by its type and phase and the first byte of its body."""
    forms = {}
    for each in dialect.types:
        limits = [Meta(ge=x.lowest, le=x.top(sus, channels)) for x in FIELDS[each].values()]
        numbers: list[object] = [Annotated[int, limit] for limit in limits]
        counts = range(each.least_rates, MAX_RATES + 1) if issubclass(each, RatesMessage) else [0]
        bodies = [numbers + _other_types(each) + [_rate_type(dialect)] * n for n in counts]
        if each is User:  # one with no kind and no address leaves both out
            bodies.append(bodies[0][:_PLAIN_USER_FIELDS])
        for body in bodies:
            read = Decoder(GenericAlias(tuple, tuple(body))).decode
            if issubclass(each, RatesMessage):
                read = partial(_with_rates_in_place, read, len(numbers))
            form = _Form(_scope(each, dialect), each.lowest_channel, each, read)
            for phase in each.phases:
                forms[each.kind << 12 | phase << 8 | _EMPTY_ARRAY + len(body)] = form
    return forms


def _other_types(message_type: type[Message]) -> list[object]:
    """The types of the fields that follow a message's whole numbers, and are no FA rates."""
    hints = get_type_hints(message_type, include_extras=True)
    names = message_type.__struct_fields__[_COMMON_FIELDS:]
    return [hints[name] for name in names if name not in (*FIELDS[message_type], "rates")]


def _rate_type(dialect: Dialect) -> object:
    number: object = Annotated[float, Meta(ge=-sys.float_info.max, le=0.0)]
    if dialect.fa_bits < 64:
        number = Annotated[int, Meta(ge=0, le=(1 << dialect.fa_bits) - 1)]
    width = dialect.rate_width
    return number if width == 1 else GenericAlias(tuple, (number,) * width)


def _with_rates_in_place(read: Callable[[bytes], _Fields], numbers: int, body: bytes) -> _Fields:
    values = read(body)
    return *values[:_RATES_INDEX], values[numbers:], *values[_RATES_INDEX:numbers]
