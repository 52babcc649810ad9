"""The game of a traced run, which notes each option that the SU weighs and its policy's answer."""

from collections.abc import Sequence

from controlbus.harness.telemetry import Weighing
from sensing_game.game import Game
from sensing_game.host import Host
from sensing_game.policy import Option, Policy
from sensing_game.rules import Rules


class TracedGame(Game):
    def __init__(self, rules: Rules, host: Host | None) -> None:
        super().__init__(rules, host=host)
        self._weighed: list[Weighing] = []

    def policy(self, su: int) -> Policy:
        return _Noting(super().policy(su), self._weighed)

    def take_weighed(self) -> list[Weighing]:
        weighed, self._weighed = self._weighed, []
        return weighed


class _Noting(Policy):
    def __init__(self, policy: Policy, weighed: list[Weighing]) -> None:
        self._policy, self._weighed = policy, weighed

    def prefers(self, here: Option, there: Option) -> bool:
        answer = self._policy.prefers(here, there)
        rates = here.rate_bps, there.rate_bps
        self._weighed.append(Weighing(here.channel, there.channel, there.size, *rates, answer))
        return answer

    def rank(self, option: Option) -> float:
        """Note the rank. It is asked straight after `prefers`, about the same option."""
        rank = self._weighed[-1].rank = self._policy.rank(option)
        return rank

    def shares(self, log_fas: Sequence[float], mac: str) -> Sequence[float]:
        return self._policy.shares(log_fas, mac)

    def moved(self, here: Option, there: Option) -> None:
        self._policy.moved(here, there)
