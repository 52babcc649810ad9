import struct
from binascii import crc_hqx

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controlbus import meter
from controlbus.codec import BadFrame, Codec
from controlbus.messages import BEACON, DECLARATIONS, FA, MAX_SLOTS, PROBE, VOTE, Message
from sensing_game.rules import FOREVER

CODEC = Codec(7, [(0, FOREVER)] * 9 + [(50, 60)], 5, 64)
GOOD = Message(FA, 3, 12, 2, 4, (0, 2, -1.5, -0.5))


def sealed(content):
    return content + crc_hqx(content, 0xFFFF).to_bytes(2)


def largest(kind, sus, channels, rate):
    declared = DECLARATIONS[kind]
    body = [field.top(sus, channels) for field in declared.fields]
    body += [rate] * 3 * declared.carries_rates
    return Message(kind, sus, MAX_SLOTS - 1, declared.phases[-1], channels, tuple(body))


@pytest.mark.parametrize("kind", DECLARATIONS)
def test_the_largest_message_is_at_most_24_bytes_at_8_bits_and_500_sus(kind):
    codec, message = Codec(4095, [(0, FOREVER)] * 500, 1000, 8), largest(kind, 500, 1000, 255)
    assert len(codec.encode(message)) <= 24
    assert codec.decode(codec.encode(message)) == message


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (b"", "truncated"),
        (CODEC.encode(GOOD)[:10], "truncated"),
        (CODEC.encode(GOOD)[:-1], "checksum"),
        (b"A" * 1000, "oversized"),
        (sealed(b"A\0\1\x20\x07" + CODEC.encode(GOOD)[5:-2]), "wrong_version"),
        (Codec(8, [(0, FOREVER)] * 9, 5, 64).encode(GOOD), "wrong_run"),
        (CODEC.encode(GOOD._replace(sender=0)), "unknown_id"),
        (CODEC.encode(GOOD._replace(sender=11)), "unknown_id"),
        (CODEC.encode(GOOD._replace(sender=10)), "unknown_id"),
        (CODEC.encode(GOOD._replace(kind=15)), "malformed"),
        (CODEC.encode(GOOD._replace(phase=5)), "malformed"),
        (CODEC.encode(GOOD._replace(body=(0, 2))), "malformed"),
        (CODEC.encode(GOOD._replace(body={"a": 1})), "malformed"),
        (sealed(CODEC.encode(GOOD)[:11] + b"\xc1"), "malformed"),
        (CODEC.encode(GOOD._replace(channel=6)), "out_of_range"),
        (CODEC.encode(GOOD._replace(body=(0, 2, float("nan")))), "out_of_range"),
        (CODEC.encode(GOOD._replace(body=(0, 2, float("-inf")))), "out_of_range"),
        (CODEC.encode(GOOD._replace(body=(0, 2, 0.1))), "out_of_range"),
        (CODEC.encode(GOOD._replace(body=(0, 11, -1.0))), "out_of_range"),
        (CODEC.encode(Message(VOTE, 1, 0, 4, 1, (True,))), "out_of_range"),
        (CODEC.encode(Message(PROBE, 1, 0, 1, 1, (0, 1, 1))), "out_of_range"),
    ],
)
def test_a_bad_frame_is_refused_with_its_reason(frame, reason):
    with pytest.raises(BadFrame, match=reason):
        CODEC.decode(frame)


def test_the_checksum_catches_every_flipped_bit():
    frame = int.from_bytes(CODEC.encode(GOOD))
    for bit in range(8 * len(CODEC.encode(GOOD))):
        with pytest.raises(BadFrame, match="checksum"):
            CODEC.decode((frame ^ 1 << bit).to_bytes(len(CODEC.encode(GOOD))))


scalars = st.integers(-2, 12) | st.floats() | st.none() | st.booleans() | st.text(max_size=2)
bodies = st.binary(max_size=40) | st.lists(scalars, max_size=6).map(msgpack.packb)
# Sealed, with headers that are nearly right, so that the fuzzing gets past the checksum.
near_misses = st.builds(
    lambda scope, channel, sender, kind, phase, body: sealed(
        struct.pack(">cHHHI", scope, channel, 0x1007, sender, kind << 28 | phase << 24) + body
    ),
    st.sampled_from([b"A", b"V"]),
    *(st.integers(0, top) for top in (6, 10, 10, 5)),
    bodies,
)


@settings(max_examples=1500)
@given(st.binary(max_size=80) | near_misses)
def test_fuzzed_frames_decode_to_a_valid_message_or_are_refused(frame):
    try:
        message = CODEC.decode(frame)
    except BadFrame:
        return
    assert CODEC.decode(CODEC.encode(message)) == message
    assert 1 <= message.sender <= 9
    assert 1 <= message.channel <= 5


def test_bit_costs_worked_by_hand():
    costs = meter.bit_costs(sus=10, channels=5, slots=1000, fa_bits=8)
    header = 4 + 4 + 10
    assert costs[VOTE][1] == (1, header + 3 + 1)
    assert costs[FA][4] == (16, header + 3 + 7 + 4 + 2 + 16)
    assert costs[BEACON][3] == (0, header + 3 + 7 + 4 + 2 + 8)
