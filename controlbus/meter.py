"""What one message costs, in the layers of the meter. The layers are never added together."""

from controlbus.messages import DECLARATIONS, MAX_RATES

LAYERS = ("paper_bits", "field_bits", "payload_bytes", "wire_bytes")

_CURVE_FRAME_BYTES = 33
# Both directions of one publisher-subscriber connection: two greetings, then the handshake.
_PLAIN_CONNECTION_BYTES = 64 + 64 + 27 + 28
_CURVE_CONNECTION_BYTES = 64 + 64 + 202 + 170 + 285 + 52


def least_bits(values: int) -> int:
    """The width of a field that can take this many values."""
    return (values - 1).bit_length()


def bit_costs(
    sus: int, channels: int, slots: int, fa_bits: int
) -> dict[int, list[tuple[int, int]]]:
    """By kind, then by length of body: (paper_bits, field_bits)."""
    header = least_bits(len(DECLARATIONS)) + least_bits(sus) + least_bits(slots)
    costs = {}
    for kind, declared in DECLARATIONS.items():
        fixed = header + sum(
            least_bits(field.top(sus, channels) - field.lowest + 1) for field in declared.fields
        )
        fixed += least_bits(channels) if declared.needs_channel else 0
        fixed += least_bits(MAX_RATES) if declared.carries_rates else 0
        paper_rate_bits = fa_bits if declared.paper_counts_rates else 0
        costs[kind] = [(0, 0)] * len(declared.fields) + [
            (declared.paper_bits + rates * paper_rate_bits, fixed + rates * fa_bits)
            for rates in range(MAX_RATES + 1)
        ]
    return costs


def zmtp_bytes(payload_bytes: int, curve: bool) -> int:
    """One copy of one frame on a TCP connection, under ZMTP 3.1."""
    body = payload_bytes + (_CURVE_FRAME_BYTES if curve else 0)
    return body + (2 if body <= 255 else 9)


def connection_bytes(curve: bool) -> int:
    return _CURVE_CONNECTION_BYTES if curve else _PLAIN_CONNECTION_BYTES


def subscription_bytes(topic: bytes, subscribing: bool, curve: bool) -> int:
    command = b"\x09SUBSCRIBE" if subscribing else b"\x06CANCEL"
    return zmtp_bytes(len(command) + len(topic), curve)
