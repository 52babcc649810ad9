"""A frame is an 11-byte header, a msgpack array and a CRC-16. Decoding trusts none of it."""

import struct
from binascii import crc_hqx
from collections.abc import Sequence
from math import inf
from typing import Any

import msgpack

from controlbus.messages import CONTEND, DECLARATIONS, MAX_RATES, VOTE, Message

VERSION = 1
MAX_FRAME_BYTES = 64
BROADCAST_TOPIC = b"A"
VOTE_TOPIC = b"V"

# scope, channel, version and run (4 + 12 bits), sender, then type, phase and slot (4 + 4 + 24)
_HEADER = struct.Struct(">cHHHI")
_HEADER_BYTES = _HEADER.size
_CRC_START = 0xFFFF
_new_tuple = tuple.__new__  # half the cost of calling Message


class BadFrame(Exception):
    """The sender or the channel erred. `args[0]` is the reason under which it is counted."""


def vote_topic(channel: int) -> bytes:
    """Fixed width, because topics match by prefix."""
    return VOTE_TOPIC + channel.to_bytes(2)


class Codec:
    def __init__(
        self, run_id: int, su_spans: Sequence[Sequence[int]], channels: int, fa_bits: int
    ) -> None:
        self._tag = VERSION << 12 | run_id & 0xFFF
        self._spans = dict(enumerate(su_spans, 1))
        self._channels = channels
        self._top_code = None if fa_bits == 64 else (1 << fa_bits) - 1
        self._pack = msgpack.Packer().pack
        self._known_bodies: dict[tuple[bytes, int, bytes], tuple[Any, ...]] = {}
        self._shapes = {
            kind << 4 | phase: (
                VOTE_TOPIC if kind == VOTE else BROADCAST_TOPIC,
                [
                    (index, field.lowest, field.top(len(su_spans), channels))
                    for index, field in enumerate(declared.fields)
                ],
                declared.carries_rates,
            )
            for kind, declared in DECLARATIONS.items()
            for phase in declared.phases
        }

    def encode(self, message: Message) -> bytes:
        kind, sender, slot, phase, channel, body = message
        scope = VOTE_TOPIC if kind == VOTE else BROADCAST_TOPIC
        frame = _HEADER.pack(scope, channel, self._tag, sender, kind << 28 | phase << 24 | slot)
        frame += self._pack(body)
        return frame + crc_hqx(frame, _CRC_START).to_bytes(2)

    def decode(self, frame: bytes) -> Message:
        if not _HEADER_BYTES + 3 <= len(frame) <= MAX_FRAME_BYTES:
            raise BadFrame("oversized" if len(frame) > MAX_FRAME_BYTES else "truncated")
        # The CRC of a frame that ends in its own CRC is zero.
        if crc_hqx(frame, _CRC_START):
            raise BadFrame("checksum")
        scope, channel, tag, sender, word = _HEADER.unpack_from(frame)
        if tag != self._tag:
            raise BadFrame("wrong_run" if tag >> 12 == VERSION else "wrong_version")
        kind, slot = word >> 28, word & 0xFFFFFF
        span = self._spans.get(sender)
        if span is None or not span[0] <= slot < span[1]:
            raise BadFrame("unknown_id")
        if not 1 <= channel <= self._channels:
            raise BadFrame("out_of_range")
        key = scope, word >> 24, frame[_HEADER_BYTES:-2]
        body = self._known_bodies.get(key)
        if body is None:
            body = self._decode_body(*key)
            # Beacons, votes and actions repeat themselves. A backoff never does.
            if kind != CONTEND:
                if len(self._known_bodies) > 2 * len(self._spans) + 32:
                    self._known_bodies.clear()
                self._known_bodies[key] = body
        return _new_tuple(Message, (kind, sender, slot, word >> 24 & 0xF, channel, body))

    def _decode_body(self, scope: bytes, kind_and_phase: int, packed: bytes) -> tuple[Any, ...]:
        shape = self._shapes.get(kind_and_phase)
        if shape is None or scope != shape[0]:
            raise BadFrame("malformed")
        try:
            body = msgpack.unpackb(packed, use_list=False)
        except Exception as error:  # msgpack's errors share no base class
            raise BadFrame("malformed") from error
        _, ranges, carries_rates = shape
        if type(body) is not tuple:
            raise BadFrame("malformed")
        extra = len(body) - len(ranges)
        if not (1 <= extra <= MAX_RATES if carries_rates else extra == 0):
            raise BadFrame("malformed")
        for index, lowest, highest in ranges:
            if type(body[index]) is not int or not lowest <= body[index] <= highest:
                raise BadFrame("out_of_range")
        if carries_rates:
            self._check_rates(body[-extra:])
        return body

    def _check_rates(self, rates: tuple[object, ...]) -> None:
        top = self._top_code
        for rate in rates:
            if top is None:
                valid = type(rate) is float and -inf < rate <= 0.0
            else:
                valid = type(rate) is int and 0 <= rate <= top
            if not valid:
                raise BadFrame("out_of_range")
