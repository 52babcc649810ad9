"""The rules by which a coalition combines its members' readings: eqs. (12) to (15)."""

from collections.abc import Callable, Collection, Sequence
from functools import lru_cache, reduce
from math import exp, expm1, fsum, inf, log, log1p, prod
from typing import cast

from sensing_game import bargaining
from sensing_game.detection import (
    channel_miss,
    coalition_log_fa,
    log_complement,
    miss_allowance,
    or_miss_allowance,
)
from sensing_game.rules import Rules
from sensing_game.values import singleton_values

FaRate = float | tuple[float, float]
"""What others need to know of one SU's false alarms at one population. Only a Fusion looks inside.
"""


class Fusion:
    """A fusion rule: how often each voter may miss, which votes open a channel, and how often."""

    width = 1
    """How many numbers an FaRate has."""
    names_coalition = False
    """Whether a vote names the coalition that its threshold was set for, and counts in no other."""
    needs_cooperation = False
    """Whether only SUs that cooperate can use the rule.

    If not, the others may be given it, and share the limit as under AND.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules

    def allowance(self, sharers: int, members: int) -> float:
        """How often one of a coalition's `members` may miss, if `sharers` SUs may be voting."""
        raise NotImplementedError

    def opens(self, idle_voters: Collection[int], members: Sequence[int]) -> bool:
        """Whether the "idle" votes of these SUs let a coalition transmit."""
        raise NotImplementedError

    def miss(self, misses: Sequence[float]) -> float:
        """The chance that a coalition misses the PU, from its members' chances."""
        raise NotImplementedError

    def combine(self, log_fas: Sequence[float]) -> float:
        """A coalition's log FA rate from its members'. It does not depend on their order."""
        raise NotImplementedError

    def true_rate(self, pu_snr: float, population: int) -> FaRate:
        """One SU's FaRate in the grand coalition of a channel with so many SUs."""
        raise NotImplementedError

    def each(self, function: Callable[[float], float], rate: FaRate) -> FaRate:
        """The FaRate with a function, such as the quantiser's, applied to its numbers."""
        raise NotImplementedError

    def solo_log_fas(self, rates: Sequence[FaRate]) -> Sequence[float]:
        """The members' log FA rates if each acted on its own reading."""
        raise NotImplementedError

    def member_log_fas(self, rates: Sequence[FaRate]) -> Sequence[float]:
        """The members' log FA rates when all sense together."""
        raise NotImplementedError

    def found(self, rates: Sequence[FaRate]) -> float:
        """The chance that the coalition finds an idle slot idle."""
        return -expm1(self.combine(self.member_log_fas(rates)))

    def grand_miss(self, population: int) -> float:
        """The chance that so many honest SUs, all in one coalition, miss their channel's PU."""
        return self.rules.miss_limit

    def declared_idle(self, availability: float, found: float, population: int) -> float:
        """The chance that they take a slot for idle, if they find an idle one with `found`."""
        return availability * found + (1.0 - availability) * self.grand_miss(population)

    def nash_payoffs(self, rates: Sequence[FaRate]) -> Sequence[float]:
        """The members' payoffs per idle slot. The bargain starts from each acting on its own."""
        alone = singleton_values(self.solo_log_fas(rates), self.rules.mac)
        return bargaining.bargain(self.found(rates), alone)


class AndFusion(Fusion):
    """The paper's rule: a channel counts as busy only if every member reads it so.

    An FaRate is the SU's log FA rate, which is the same in the coalition as it would be alone.
    """

    def allowance(self, sharers: int, members: int) -> float:
        return miss_allowance(self.rules.miss_limit, sharers)

    def opens(self, idle_voters: Collection[int], members: Sequence[int]) -> bool:
        return bool(idle_voters)

    def miss(self, misses: Sequence[float]) -> float:
        return channel_miss(misses)

    def combine(self, log_fas: Sequence[float]) -> float:
        return fsum(log_fas)

    def true_rate(self, pu_snr: float, population: int) -> FaRate:
        return self.rules.true_log_fa(pu_snr, population)

    def each(self, function: Callable[[float], float], rate: FaRate) -> FaRate:
        return function(cast(float, rate))

    def solo_log_fas(self, rates: Sequence[FaRate]) -> Sequence[float]:
        return cast("Sequence[float]", rates)

    member_log_fas = solo_log_fas

    def nash_payoffs(self, rates: Sequence[FaRate]) -> Sequence[float]:
        return bargaining.payoffs(self.solo_log_fas(rates), self.rules.mac)


class TwoRateFusion(Fusion):
    """A rule under which an SU's threshold in a coalition differs from its threshold alone.

    An FaRate is then two log FA rates: alone, and in the coalition.
    """

    width = 2

    def true_rate(self, pu_snr: float, population: int) -> FaRate:
        rules, miss = self.rules, self.allowance(population, population)
        return rules.true_log_fa(pu_snr, population), rules.sensor.log_fa_at_miss(pu_snr, miss)

    def each(self, function: Callable[[float], float], rate: FaRate) -> FaRate:
        solo, member = cast("tuple[float, float]", rate)
        return function(solo), function(member)

    def solo_log_fas(self, rates: Sequence[FaRate]) -> Sequence[float]:
        return [solo for solo, _ in cast("Sequence[tuple[float, float]]", rates)]

    def member_log_fas(self, rates: Sequence[FaRate]) -> Sequence[float]:
        return [member for _, member in cast("Sequence[tuple[float, float]]", rates)]


class OrFusion(TwoRateFusion):
    """The OR rule: a channel counts as busy if any member reads it so, or its vote is missing.

    Votes name their coalition. So the coalitions that can open a channel never overlap, and their
    parts of the limit add up.
    """

    names_coalition = True

    def allowance(self, sharers: int, members: int) -> float:
        return or_miss_allowance(self.rules.miss_limit, max(sharers, members), members)

    def opens(self, idle_voters: Collection[int], members: Sequence[int]) -> bool:
        return bool(members) and all(su in idle_voters for su in members)

    def miss(self, misses: Sequence[float]) -> float:
        return prod(misses)

    def combine(self, log_fas: Sequence[float]) -> float:
        return coalition_log_fa(sorted(log_fas), "or") if log_fas else 0.0

    def found(self, rates: Sequence[FaRate]) -> float:
        return exp(fsum([log_complement(log_fa) for log_fa in self.member_log_fas(rates)]))


class QuorumFusion(TwoRateFusion):
    """The quorum rule.

    A channel opens on the "idle" votes of `quorum` different SUs, of which `liars` may be false.

    So the honest voters' part of a quorum may miss the PU only as often as the limit allows.

    Write q for `quorum` and f for `liars`. An SU whose guard counts k possible voters, taken as at
    least q, may miss with the chance m(k) at which P(Binomial(k - f, m) >= q - f) is the limit.

    Proof. Let v SUs vote on a channel in a slot. If v < q, the channel stays shut. Otherwise the
    guard gives each voter a k of at least v. Since m falls as k rises, each honest voter misses
    with at most m(v). Another liar never shuts a channel, so take all f to be there. Then q - f of
    the other v - f must miss, which has at most the limit's chance. A lost vote only lowers the
    count, and a duplicate counts once. tests/agent/test_quorum.py searches every case for four SUs.
    """

    needs_cooperation = True

    def allowance(self, sharers: int, members: int) -> float:
        quorum, liars = self.rules.quorum, self.rules.liars
        return _binomial_chance(max(sharers, quorum) - liars, quorum - liars, self.rules.miss_limit)

    def opens(self, idle_voters: Collection[int], members: Sequence[int]) -> bool:
        return len(idle_voters) >= self.rules.quorum

    def miss(self, misses: Sequence[float]) -> float:
        return -expm1(self.combine([log1p(-miss) if miss < 1.0 else -inf for miss in misses]))

    def grand_miss(self, population: int) -> float:
        return self.miss([self.allowance(population, population)] * population)

    def combine(self, log_fas: Sequence[float]) -> float:
        if len(log_fas) < self.rules.quorum:
            return 0.0
        # The logs of the chances of so many "idle" votes so far, and of a quorum.
        short, reached = [0.0] + [-inf] * (self.rules.quorum - 1), -inf
        for alarm in sorted(log_fas):
            idle = log_complement(alarm)
            reached = _log_sum(reached, short[-1] + idle)
            pairs = zip(short, [-inf, *short[:-1]], strict=True)
            short = [_log_sum(same + alarm, fewer + idle) for same, fewer in pairs]
        # Of the two chances, only the smaller has kept all its digits.
        return log_complement(reached) if reached < log(0.5) else reduce(_log_sum, short)


@lru_cache(maxsize=4096)
def _binomial_chance(trials: int, least: int, tail: float) -> float:
    """The p at which Binomial(trials, p) is at least `least` with the chance `tail`."""
    if least == 1:
        return miss_allowance(tail, trials)
    from scipy.special import betaincinv  # slow to import, and no other rule needs it

    return float(betaincinv(least, trials - least + 1, tail))


def _log_sum(one: float, other: float) -> float:
    """log(exp(one) + exp(other)), for logs that may be far below that of the least float."""
    low, high = (one, other) if one < other else (other, one)
    return high if low == -inf else high + log1p(exp(low - high))


FUSIONS: dict[str, type[Fusion]] = {"and": AndFusion, "or": OrFusion, "quorum": QuorumFusion}
"""The rules, by `sensing.rule`."""


def why_unusable(rule: str, cooperates: bool) -> str | None:
    """Why a policy cannot be played under this rule, or None if it can."""
    if FUSIONS[rule].needs_cooperation and not cooperates:
        return f'its SUs do not cooperate, so they cannot use sensing.rule = "{rule}"'
    return None
