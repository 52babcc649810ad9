"""The random choices of Algorithm 2. The model and the agents make the same ones."""

from collections.abc import Sequence

from sensing_game.draws import stream

BACKOFF_BITS = 16
_BACKOFF_VALUES = 1 << BACKOFF_BITS


class Choices:
    def __init__(self, seed: int) -> None:
        self._channel = stream(seed, "channel")
        self._backoff = stream(seed, "backoff")
        self._candidate = stream(seed, "candidate")

    def channel(self, slot: int, su: int, channels: Sequence[int]) -> int:
        """Where an SU settles when it arrives, or when its channel is withdrawn."""
        return channels[int(self._channel(slot, su) * len(channels))]

    def backoff(self, slot: int, su: int) -> int:
        """The lowest backoff wins the right to switch; the lower id breaks a tie."""
        return int(self._backoff(slot, su) * _BACKOFF_VALUES)

    def winner(self, slot: int, sus: Sequence[int]) -> int:
        """Who wins if all of `sus`, given in rising order, contend."""
        draw = self._backoff
        backoffs = [int(draw(slot, su) * _BACKOFF_VALUES) for su in sus]
        return sus[backoffs.index(min(backoffs))]

    def candidate(self, slot: int, su: int, candidates: Sequence[int]) -> int:
        return candidates[int(self._candidate(slot, su) * len(candidates))]
