"""The PU's true miss probability in the model engine, where every SU votes in every slot."""

from collections.abc import Mapping

from controlbus.harness.telemetry import Placement
from sensing_game.game import Game
from sensing_game.metrics import members_of
from sensing_game.utility import TOLERANCE


class TrueMisses:
    """Counts the slots over the limit, judging the SUs' thresholds at the true SNRs."""

    def __init__(self, game: Game) -> None:
        self.over_limit_slots, self.worst_miss = 0, 0.0
        self._rules, self._fusion = game.rules, game.fusion
        self._judged: tuple[Placement, Mapping[int, int]] | None = None
        self._is_over = False

    def observe(self, placement: Placement, channel_of: Mapping[int, int]) -> None:
        if (placement, channel_of) != self._judged:
            self._judged = placement, dict(channel_of)
            miss = max(self._miss(placement, *each) for each in members_of(channel_of).items())
            self.worst_miss = max(self.worst_miss, miss)
            self._is_over = miss > self._rules.miss_limit * (1.0 + TOLERANCE)
        self.over_limit_slots += self._is_over

    def _miss(self, placement: Placement, channel: int, members: list[int]) -> float:
        rules, size, column = self._rules, len(members), channel - 1
        allowance = self._fusion.allowance(size, size)
        misses = [
            rules.real_law.miss(
                rules.threshold(placement.believed_pu_snr[su - 1][column], allowance),
                placement.pu_snr[su - 1][column],
            )
            for su in members
        ]
        return self._fusion.miss(misses)
