"""The random choices of Algorithm 2. The model and the agents make the same ones."""

from collections.abc import Sequence
from typing import cast

from sensing_game.draws import stream

_BACKOFF_VALUES = 1 << 16
_BLOCK_DRAWS = 1700


class Choices:
    """The SUs' random choices.

    Each choice is a keyed draw, so it is the same whoever makes it, and in whatever order.
    """

    def __init__(self, seed: int) -> None:
        self._channel = stream(seed, "channel")
        self._backoff = stream(seed, "backoff")
        self._candidate = stream(seed, "candidate")

    def channel(self, slot: int, su: int, channels: Sequence[int]) -> int:
        """Where an SU settles when it arrives, or when its channel is withdrawn."""
        return channels[int(self._channel(slot, su) * len(channels))]

    def backoff(self, slot: int, su: int) -> int:
        """An SU's backoff. The lowest wins the right to switch; the lower id breaks a tie."""
        return int(self._backoff(slot, su) * _BACKOFF_VALUES)

    def candidate(self, slot: int, su: int, candidates: Sequence[int]) -> int:
        return candidates[int(self._candidate(slot, su) * len(candidates))]


class BulkChoices(Choices):
    """The same choices for all SUs at once, drawn with NumPy for a block of slots at a time."""

    def __init__(self, seed: int, sus: int) -> None:
        super().__init__(seed)
        self._sus = sus
        self._first = self._end = 0

    def backoffs(self, slot: int) -> list[int]:
        """The backoffs of a slot, indexed by SU."""
        if not self._first <= slot < self._end:
            self._draw_block(slot)
        row: list[int] = self._backoffs[slot - self._first].tolist()
        return row

    def candidate(self, slot: int, su: int, candidates: Sequence[int]) -> int:
        if not self._first <= slot < self._end:
            self._draw_block(slot)
        return candidates[int(self._candidates.item(slot - self._first, su) * len(candidates))]

    def _draw_block(self, slot: int) -> None:
        import numpy as np

        self._first, self._end = slot, slot + _BLOCK_DRAWS // self._sus + 1
        slots = cast(int, np.arange(self._first, self._end, dtype=np.uint64)[:, None])
        sus = cast(int, np.arange(self._sus + 1, dtype=np.uint64))
        self._backoffs = np.asarray(self._backoff(slots, sus) * _BACKOFF_VALUES, dtype=np.int64)
        self._candidates = np.asarray(self._candidate(slots, sus))
