"""Payoffs in the grand coalition, eqs. (20) and (21), per unit of availability."""

from collections.abc import Sequence
from math import exp, expm1, fsum

from sensing_game.values import contention_win_chance, finder_counts, singleton_values


def payoffs(log_fas: Sequence[float], mac: str) -> list[float]:
    """Every member's payoff: NBS under 0/X, fine NBS under 1/X."""
    alone = singleton_values(log_fas, mac)
    if mac == "1/X" or len(alone) < 2:
        return alone
    # What cooperation adds under 0/X is the slots in which singletons would have collided.
    _, _, several = finder_counts(log_fas)
    bonus = several / len(alone)
    return [value + bonus for value in alone]


def own_payoff(own: float, others: Sequence[float], mac: str) -> float:
    """One member's entry of `payoffs`, at a fraction of the cost."""
    idle = -expm1(own)
    if mac == "1/X":
        return idle * contention_win_chance(others)
    none, one, several = finder_counts(others)
    return idle * none + (several + one * idle) / (len(others) + 1)


def coarse_payoffs(log_fas: Sequence[float]) -> list[float]:
    """Coarse NBS under 1/X: an SU that walks out faces all the others as one coalition."""
    alone = []
    for index, own in enumerate(log_fas):
        rest = fsum([*log_fas[:index], *log_fas[index + 1 :]])
        alone.append(-expm1(own) * (exp(rest) - expm1(rest) / len(log_fas)))
    return bargain(-expm1(fsum(log_fas)), alone)


def bargain(grand_value: float, disagreement: Sequence[float]) -> list[float]:
    """The Nash bargaining solution.

    If the grand coalition is worth less than its parts, it is shared in proportion.
    """
    surplus = grand_value - fsum(disagreement)
    if surplus < 0.0:
        return [grand_value * share for share in shares(disagreement)]
    return [value + surplus / len(disagreement) for value in disagreement]


def shares(member_payoffs: Sequence[float]) -> list[float]:
    """Each member's share of a slot that the coalition finds idle."""
    total = fsum(member_payoffs)
    if total <= 0.0:
        return [1.0 / len(member_payoffs) for _ in member_payoffs]
    return [payoff / total for payoff in member_payoffs]
