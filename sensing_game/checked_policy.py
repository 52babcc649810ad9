"""Holds a user's Policy to the types that its methods promise."""

from collections.abc import Sequence
from math import inf, isnan
from numbers import Real

from sensing_game.host import Instance, plain
from sensing_game.policy import Option, Policy


class CheckedPolicy(Policy):
    """What a Game calls in place of one SU's instance of a user's class."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance

    def prefers(self, here: Option, there: Option) -> bool:
        answer = plain(self._instance.call("prefers", here, there))
        if not isinstance(answer, bool):
            raise self._instance.wrong_answer("prefers", answer, "True or False")
        return answer

    def rank(self, option: Option) -> float:
        answer = plain(self._instance.call("rank", option))
        if not isinstance(answer, Real) or isnan(answer):
            raise self._instance.wrong_answer("rank", answer, "a number")
        return float(answer)

    def shares(self, log_fas: Sequence[float], mac: str) -> Sequence[float]:
        weights = plain(self._instance.call("shares", list(log_fas), mac))
        if (
            not isinstance(weights, list | tuple)
            or len(weights) != len(log_fas)
            or not all(isinstance(each, Real) and 0.0 <= float(each) < inf for each in weights)
        ):
            wanted = f"a list of {len(log_fas)} finite numbers, none of them negative"
            raise self._instance.wrong_answer("shares", weights, wanted)
        # Scaled only where their sum could overflow, so that our own shares keep every bit.
        scale = 1e-20 if max(weights) > 1e300 else 1.0
        return [float(each) * scale for each in weights]

    def moved(self, here: Option, there: Option) -> None:
        self._instance.call("moved", here, there)

    def network_changed(self) -> None:
        self._instance.call("network_changed")
