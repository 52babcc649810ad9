"""What one message costs, in the layers of the meter. The layers are never added together.

`wire_bytes` is the frames that were sent, times the subscribers that were attached. Behind a relay
it includes the copy going up and the sender's own coming back. It equals `socket_bytes` in
lockstep, unless an SU was paused or died unplanned.

To count it with a TCP proxy of your own, start each SU and the relay with
`coalsense node ... --listen 127.0.0.1:PORT --advertise PROXY`, and forward PROXY to PORT. Count
the bytes that flow from the publishers, less the greeting and handshake that open each connection
(92 bytes, or 286 with CURVE). What flows the other way is all set-up.
"""

from msgspec import Struct

from controlbus.messages import (
    FIELDS,
    MAX_RATES,
    TO_ALL,
    TO_CHANNEL,
    TYPES,
    Dialect,
    Message,
    RatesMessage,
    User,
)

LAYERS = ("paper_bits", "field_bits", "payload_bytes", "wire_bytes")
MEDIUM_SLOT_BITS = 17

_CURVE_FRAME_BYTES = 33
# Both directions of one publisher-subscriber connection: two greetings, then the handshake.
_PLAIN_CONNECTION_BYTES = 64 + 64 + 27 + 28
_CURVE_CONNECTION_BYTES = 64 + 64 + 202 + 170 + 285 + 52


def least_bits(values: int) -> int:
    """The width of a field that can take this many values."""
    return (values - 1).bit_length()


def slot_bits(slot_limit: int, on_medium: bool) -> int:
    """The width of a slot number. On a medium, a run's length must not decide what gets through."""
    return max(least_bits(slot_limit), MEDIUM_SLOT_BITS if on_medium else 0)


class Cost(Struct, frozen=True, order=True, array_like=True, omit_defaults=True, gc=False):
    """What one broadcast cost its sender. Bytes on the wire also depend on who was listening."""

    kind: int
    """The message's account."""
    phase: int
    paper_bits: int
    field_bits: int
    payload_bytes: int
    address: int = TO_ALL


class Meter:
    """Prices messages for a run of this size, in which each field is as narrow as it can be."""

    def __init__(self, sus: int, channels: int, slot_bits: int, dialect: Dialect) -> None:
        self._rate_bits = dialect.fa_bits * dialect.rate_width
        self._size_bits = self._id_bits = least_bits(sus)
        self._channel_bits = least_bits(channels + 1)
        declarations = dialect.declarations
        self._declared_bits = [least_bits(len(declarations)) + sum(x.widths) for x in declarations]
        header = least_bits(len(TYPES)) + least_bits(sus) + slot_bits
        self._fixed_bits = {
            each: header
            + sum(least_bits(x.top(sus, channels) - x.lowest + 1) for x in fields.values())
            + (least_bits(channels + 1 - each.lowest_channel) if each.needs_channel else 0)
            + (least_bits(MAX_RATES) if issubclass(each, RatesMessage) else 0)
            for each, fields in FIELDS.items()
        }

    def field_bits(self, message: Message) -> int:
        bits = self._fixed_bits[type(message)]
        if isinstance(message, RatesMessage):
            bits += len(message.rates) * self._rate_bits if message.rates else -self._size_bits
        elif isinstance(message, User):
            bits += self._value_bits(message) + self._address_bits(message.to)
        return bits

    def cost(self, message: Message, frame: bytes) -> Cost:
        paper_bits = message.paper_bits
        if isinstance(message, RatesMessage) and message.paper_counts_rates:
            paper_bits += len(message.rates) * self._rate_bits
        layers = paper_bits, self.field_bits(message), len(frame)
        return Cost(message.account, message.phase, *layers, message.address)

    def _value_bits(self, message: User) -> int:
        if message.declared:
            return self._declared_bits[message.declared - 1]
        return 8 + 8 * len(message.packed) if message.bits is None else message.bits

    def _address_bits(self, to: int) -> int:
        return {TO_ALL: 0, TO_CHANNEL: self._channel_bits}.get(to, self._id_bits)


def zmtp_bytes(payload_bytes: int, curve: bool) -> int:
    """One copy of one frame on a TCP connection, under ZMTP 3.1."""
    body = payload_bytes + (_CURVE_FRAME_BYTES if curve else 0)
    return body + (2 if body <= 255 else 9)


def connection_bytes(curve: bool) -> int:
    return _CURVE_CONNECTION_BYTES if curve else _PLAIN_CONNECTION_BYTES


def subscription_bytes(topic: bytes, subscribing: bool, curve: bool) -> int:
    command = b"\x09SUBSCRIBE" if subscribing else b"\x06CANCEL"
    return zmtp_bytes(len(command) + len(topic), curve)
