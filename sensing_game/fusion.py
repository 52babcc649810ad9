"""The rules by which a coalition combines its members' readings: eqs. (12) and (13)."""

from collections.abc import Callable, Sequence
from math import exp, expm1, fsum
from typing import cast

from sensing_game import bargaining
from sensing_game.detection import coalition_log_fa, log_complement, or_miss_allowance
from sensing_game.rules import Rules
from sensing_game.values import singleton_values

Rate = float | tuple[float, float]
"""What others need to know of one SU's sensing at one population. Only a Fusion looks inside."""


class Fusion:
    """The AND rule: a channel counts as busy only if every member reads it so.

    A Rate is the SU's log FA rate, which is the same in the coalition as it would be alone.
    """

    width = 1
    """How many numbers a Rate has."""

    def __init__(self, rules: Rules) -> None:
        self.true_rate: Callable[[float, int], Rate] = rules.true_log_fa
        """(pu_snr, population) -> the SU's Rate."""
        self._rules = rules

    def each(self, function: Callable[[float], float], rate: Rate) -> Rate:
        """The Rate with a function, such as the quantiser's, applied to its numbers."""
        return function(cast(float, rate))

    def solo_log_fas(self, rates: Sequence[Rate]) -> Sequence[float]:
        """The members' log FA rates if each sensed alone."""
        return cast("Sequence[float]", rates)

    def member_log_fas(self, rates: Sequence[Rate]) -> Sequence[float]:
        """The members' log FA rates when all sense together."""
        return cast("Sequence[float]", rates)

    def combine(self, log_fas: Sequence[float]) -> float:
        """The coalition's log FA rate from its members'. It does not depend on their order."""
        return fsum(log_fas)

    def found(self, rates: Sequence[Rate]) -> float:
        """The chance that the coalition finds an idle slot idle."""
        return -expm1(self.combine(self.member_log_fas(rates)))

    def nash_payoffs(self, rates: Sequence[Rate]) -> Sequence[float]:
        """Eq. (20) or (21), per idle slot."""
        return bargaining.payoffs(self.solo_log_fas(rates), self._rules.mac)


class OrFusion(Fusion):
    """The OR rule: a channel counts as busy if any member reads it so.

    A threshold then depends on the coalition, so a Rate is two log FA rates: alone, and in it.
    """

    width = 2

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self.true_rate = self._both_log_fas

    def each(self, function: Callable[[float], float], rate: Rate) -> Rate:
        solo, member = cast("tuple[float, float]", rate)
        return function(solo), function(member)

    def solo_log_fas(self, rates: Sequence[Rate]) -> Sequence[float]:
        return [solo for solo, _ in cast("Sequence[tuple[float, float]]", rates)]

    def member_log_fas(self, rates: Sequence[Rate]) -> Sequence[float]:
        return [member for _, member in cast("Sequence[tuple[float, float]]", rates)]

    def combine(self, log_fas: Sequence[float]) -> float:
        return coalition_log_fa(sorted(log_fas), "or") if log_fas else 0.0

    def found(self, rates: Sequence[Rate]) -> float:
        return exp(fsum([log_complement(log_fa) for log_fa in self.member_log_fas(rates)]))

    def nash_payoffs(self, rates: Sequence[Rate]) -> Sequence[float]:
        alone = singleton_values(self.solo_log_fas(rates), self._rules.mac)
        return bargaining.bargain(self.found(rates), alone)

    def _both_log_fas(self, pu_snr: float, population: int) -> Rate:
        rules = self._rules
        miss = or_miss_allowance(rules.miss_limit, population, population)
        return rules.true_log_fa(pu_snr, population), rules.sensor.log_fa_at_miss(pu_snr, miss)
