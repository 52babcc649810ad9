"""Keyed randomness: a draw is a function of (seed, purpose, slot, who), never of call order."""

from collections.abc import Callable
from hashlib import blake2b

Stream = Callable[[int, int], float]


def derive(seed: int, purpose: str) -> int:
    """A 64-bit seed for one purpose, from which the parent seed cannot be read back."""
    return int.from_bytes(blake2b(f"{seed}/{purpose}".encode(), digest_size=8).digest())


def stream(seed: int, purpose: str) -> Stream:
    """`draw(slot, who)`, uniform strictly inside (0, 1)."""
    return keyed_stream(derive(seed, purpose))


def keyed_stream(key: int) -> Stream:
    """SplitMix64's mixer. It is plain integer arithmetic, so it takes arrays of uint64 too."""

    def draw(slot: int, who: int) -> float:
        x = (key + slot * 0x9E3779B97F4A7C15 + who * 0xD1B54A32D192ED03) & 0xFFFFFFFFFFFFFFFF
        x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9 & 0xFFFFFFFFFFFFFFFF
        x = (x ^ (x >> 27)) * 0x94D049BB133111EB & 0xFFFFFFFFFFFFFFFF
        return ((x >> 12) + 0.5) * 2.0**-52

    return draw
