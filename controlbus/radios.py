"""The radios that can carry the control channel, and the time that a message takes on each."""

from math import ceil
from typing import NamedTuple

from msgspec import Struct

IDEAL = "ideal"
_WIFI_HEADER_BYTES = 24 + 8 + 4  # MAC, LLC and checksum
_WIFI_PAYLOAD_BYTES = 2304 - 8


def padded_bytes(field_bits: int) -> int:
    return ceil(field_bits / 8)


class Burst(NamedTuple):
    """The frames of one message."""

    airtime_s: float
    length_s: float
    """From the start of the first frame to the end of the last, with the gaps between them."""
    gap_s: float
    """The silence that must follow the last frame."""


class Backoff(NamedTuple):
    """The minislots from which a radio picks on its first try."""

    minislots: int
    minislot_us: float


class IdealRadio(Struct, frozen=True, tag=True):
    """A radio of any rate, with no padding, frames or gaps."""

    rate_bps: float
    preamble_bits: int

    def burst(self, field_bits: int) -> Burst:
        length_s = (self.preamble_bits + field_bits) / self.rate_bps
        return Burst(length_s, length_s, 0.0)


class RealRadio(Struct, frozen=True, tag=True):
    """A radio that pads a message to whole bytes, and sends it in as many frames as it needs."""

    payload_bytes: int
    """The most that one frame holds."""
    symbol_us: int

    def times_us(self, payload: int) -> tuple[float, float]:
        """The length of a frame with this many bytes of payload, and of the gap after it."""
        raise NotImplementedError

    def burst(self, field_bits: int) -> Burst:
        size, most = padded_bytes(field_bits), self.payload_bytes
        payloads = [min(size - start, most) for start in range(0, size, most)]
        frames, gaps = zip(*map(self.times_us, payloads), strict=True)
        return Burst(sum(frames) / 1e6, (sum(frames) + sum(gaps[:-1])) / 1e6, gaps[-1] / 1e6)


class Wpan(RealRadio, frozen=True):
    """IEEE 802.15.4 at 2.4 GHz, with short addresses."""

    def times_us(self, payload: int) -> tuple[float, float]:
        mac_bytes = 9 + payload + 2
        return 32 * (6 + mac_bytes), 192 if mac_bytes <= 18 else 640


class Ble(RealRadio, frozen=True):
    """One legacy advertisement of Bluetooth Low Energy, at 1 Mbit/s."""

    def times_us(self, payload: int) -> tuple[float, float]:
        return 80 + 8 * (6 + payload), 150


class Dsss(RealRadio, frozen=True):
    """An 802.11b broadcast at 1 Mbit/s."""

    def times_us(self, payload: int) -> tuple[float, float]:
        return 192 + 8 * (_WIFI_HEADER_BYTES + payload), 50


class Ofdm(RealRadio, frozen=True):
    """An 802.11a broadcast at 6 Mbit/s."""

    def times_us(self, payload: int) -> tuple[float, float]:
        return 20 + 4 * ceil((22 + 8 * (_WIFI_HEADER_BYTES + payload)) / 24), 34


class Lora(RealRadio, frozen=True):
    """LoRa at 125 kHz and rate 4/5, with a header and a CRC."""

    spreading: int

    def times_us(self, payload: int) -> tuple[float, float]:
        symbol_bits = self.spreading - 2 if self.spreading >= 11 else self.spreading
        blocks = ceil((8 * payload - 4 * self.spreading + 44) / (4 * symbol_bits))
        return self.symbol_us * (20.25 + 5 * max(blocks, 0)), 0


ControlRadio = IdealRadio | Wpan | Ble | Dsss | Ofdm | Lora

REAL_RADIOS: dict[str, Wpan | Ble | Dsss | Ofdm | Lora] = {
    "802.15.4": Wpan(payload_bytes=116, symbol_us=16),
    "ble": Ble(payload_bytes=31, symbol_us=1),
    "802.11b": Dsss(_WIFI_PAYLOAD_BYTES, symbol_us=1),
    "802.11a": Ofdm(_WIFI_PAYLOAD_BYTES, symbol_us=4),
    **{f"lora-sf{n}": Lora(payload_bytes=255, symbol_us=8 << n, spreading=n) for n in range(7, 13)},
}

# As in ns-3. 802.15.4 has macMinBE = 3 and a period of 20 symbols; CWmin is 15 and 31 for 802.11.
_BACKOFFS = {
    "802.15.4": Backoff(8, 320.0),
    "802.11a": Backoff(16, 9.0),
    "802.11b": Backoff(32, 20.0),
}


def backoff_of(radio: str) -> Backoff:
    """A radio that has none of its own is given 802.11b's."""
    return _BACKOFFS.get(radio, _BACKOFFS["802.11b"])
