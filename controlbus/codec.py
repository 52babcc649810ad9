"""A frame is an 11-byte header, a msgpack array and a CRC-16. Decoding trusts none of it."""

import struct
from binascii import crc_hqx
from collections.abc import Callable, Sequence
from math import inf

import msgpack
from msgspec.structs import astuple

from controlbus.messages import (
    FIELDS,
    MAX_RATES,
    Contend,
    Dialect,
    Message,
    Rate,
    RatesMessage,
    Vote,
)

VERSION = 1
MAX_FRAME_BYTES = 64
BROADCAST_TOPIC = b"A"
VOTE_TOPIC = b"V"

# scope, channel, version and run (4 + 12 bits), sender, then type, phase and slot (4 + 4 + 24)
_HEADER = struct.Struct(">cHHHI")
_HEADER_BYTES = _HEADER.size
_CRC_START = 0xFFFF
_COMMON_FIELDS = len(Message.__struct_fields__)
_RATES_INDEX = RatesMessage.__struct_fields__.index("rates") - _COMMON_FIELDS

_Body = tuple[int | tuple[Rate, ...], ...]


class BadFrame(Exception):
    """The sender or the channel erred. The text is the reason under which the frame is counted."""


def vote_topic(channel: int) -> bytes:
    """Fixed width, because topics match by prefix."""
    return VOTE_TOPIC + channel.to_bytes(2)


def own_fields(message: Message) -> tuple[object, ...]:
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
        self._top_code = None if dialect.fa_bits == 64 else (1 << dialect.fa_bits) - 1
        self._rate_width = dialect.rate_width
        self._max_frame_bytes = MAX_FRAME_BYTES * dialect.rate_width
        self._pack = msgpack.Packer().pack
        self._known_bodies: dict[
            tuple[bytes, int, bytes], tuple[Callable[..., Message], _Body]
        ] = {}
        self._types = {
            each.kind << 4 | phase: each for each in dialect.types for phase in each.phases
        }
        self._scopes = {each.kind: BROADCAST_TOPIC for each in dialect.types}
        if not dialect.votes_reach_all:
            self._scopes[Vote.kind] = VOTE_TOPIC
        self._ranges = {
            each: [range(x.lowest, x.top(len(su_spans), channels) + 1) for x in fields.values()]
            for each, fields in FIELDS.items()
        }

    def encode(self, message: Message) -> bytes:
        body = own_fields(message)
        if isinstance(message, RatesMessage):  # the rates go last, since their number varies
            body = body[:_RATES_INDEX] + body[_RATES_INDEX + 1 :] + message.rates
        scope = self._scopes[message.kind]
        word = message.kind << 28 | message.phase << 24 | message.slot
        frame = _HEADER.pack(scope, message.channel, self._tag, message.sender, word)
        frame += self._pack(body)
        return frame + crc_hqx(frame, _CRC_START).to_bytes(2)

    def decode(self, frame: bytes) -> Message:
        if not _HEADER_BYTES + 3 <= len(frame) <= self._max_frame_bytes:
            raise BadFrame("oversized" if len(frame) > self._max_frame_bytes else "truncated")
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
        if not 1 <= channel <= self._channels:
            raise BadFrame("out_of_range")
        key = scope, word >> 24, frame[_HEADER_BYTES:-2]
        message_type, body = self._known_bodies.get(key) or self._decode_body(*key)
        return message_type(sender, slot, word >> 24 & 0xF, channel, *body)

    def _decode_body(
        self, scope: bytes, kind_and_phase: int, packed: bytes
    ) -> tuple[Callable[..., Message], _Body]:
        message_type = self._types.get(kind_and_phase)
        if message_type is None or scope != self._scopes[message_type.kind]:
            raise BadFrame("malformed")
        try:
            values = msgpack.unpackb(packed, use_list=False)
        except Exception as error:  # msgpack's errors share no base class
            raise BadFrame("malformed") from error
        ranges = self._ranges[message_type]
        if type(values) is not tuple:
            raise BadFrame("malformed")
        counts = range(1)
        if issubclass(message_type, RatesMessage):
            counts = range(message_type.least_rates, MAX_RATES + 1)
        if len(values) - len(ranges) not in counts:
            raise BadFrame("malformed")
        body, rates = values[: len(ranges)], values[len(ranges) :]
        for value, allowed in zip(body, ranges, strict=True):
            if type(value) is not int or value not in allowed:
                raise BadFrame("out_of_range")
        if issubclass(message_type, RatesMessage):
            self._check_rates(rates)
            body = (*body[:_RATES_INDEX], rates, *body[_RATES_INDEX:])
        # Beacons, votes and actions repeat themselves. A backoff never does.
        if message_type is not Contend:
            if len(self._known_bodies) > 2 * len(self._spans) + 32:
                self._known_bodies.clear()
            self._known_bodies[scope, kind_and_phase, packed] = message_type, body
        return message_type, body

    def _check_rates(self, rates: tuple[object, ...]) -> None:
        top = self._top_code
        if self._rate_width > 1:
            groups = [
                rate for rate in rates if type(rate) is tuple and len(rate) == self._rate_width
            ]
            if len(groups) < len(rates):
                raise BadFrame("malformed")
            rates = tuple(number for group in groups for number in group)
        for rate in rates:
            if top is None:
                valid = type(rate) is float and -inf < rate <= 0.0
            else:
                valid = type(rate) is int and 0 <= rate <= top
            if not valid:
                raise BadFrame("out_of_range")
