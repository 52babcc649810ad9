"""Tells a game that goes round in circles from one that is only slow."""

from collections import Counter
from collections.abc import Iterable

# Who wins the right to switch is random, so a game can return often and still find a way out.
_RETURNS = 100
_SWITCHES_FOR_EACH_SU_AND_CHANNEL = 50


class CycleDetector:
    """Notices a policy that keeps returning to partitions.

    The paper's game never returns to a partition. Another policy may do so for ever.
    """

    def __init__(self, sus: int, channels: int) -> None:
        self._visits: Counter[int] = Counter()
        self._switches_left = _SWITCHES_FOR_EACH_SU_AND_CHANNEL * sus * channels

    def is_cycling(self, channels: Iterable[int]) -> bool:
        """Whether play is cycling. Give it the SUs' channels after each slot with a switch."""
        partition = hash(tuple(channels))
        self._visits[partition] += 1
        self._switches_left -= 1
        return self._visits[partition] > _RETURNS or self._switches_left < 0
