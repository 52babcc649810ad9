"""Coalition values, eqs. (7) and (8), per unit of availability (multiply by beta)."""

from collections.abc import Sequence
from functools import lru_cache
from math import exp, expm1, fsum


def coalition_values(log_fas: Sequence[float], sizes: Sequence[int], mac: str) -> list[float]:
    """U(eta; rho) for each coalition of a bottom-layer partition, from FA rates and sizes."""
    if mac == "0/X":
        return _sole_finder_chances(log_fas)
    values = []
    for own, (own_log_fa, own_size) in enumerate(zip(log_fas, sizes, strict=True)):
        rivals = [1.0]  # rivals[j]: the chance that j other SUs compete, J of eq. (9)
        for other, (log_fa, size) in enumerate(zip(log_fas, sizes, strict=True)):
            if other != own:
                alarm, idle, gap = exp(log_fa), -expm1(log_fa), [0.0] * size
                rivals = [
                    alarm * same + idle * fewer
                    for same, fewer in zip(rivals + gap, gap + rivals, strict=True)
                ]
        win = fsum([chance * own_size / (own_size + j) for j, chance in enumerate(rivals)])
        values.append(-expm1(own_log_fa) * win)
    return values


def singleton_values(log_fas: Sequence[float], mac: str) -> list[float]:
    """U({m}) for each SU when all stand alone.

    Under 1/X, E[1 / (1 + J)] is the integral over [0, 1] of prod(p + (1 - p) t) over the others.
    That is a polynomial, so Gauss-Legendre quadrature is exact.
    """
    if mac == "0/X":
        return _sole_finder_chances(log_fas)
    members = [(exp(log_fa), -expm1(log_fa)) for log_fa in log_fas]
    wins = [0.0] * len(members)
    for node, weight in _quadrature(len(members)):
        factors = [alarm + idle * node for alarm, idle in members]
        product = weight
        for factor in factors:
            product *= factor
        wins = [win + product / factor for win, factor in zip(wins, factors, strict=True)]
    return [idle * win for (_, idle), win in zip(members, wins, strict=True)]


def contention_win_chance(others: Sequence[float]) -> float:
    """E[1 / (1 + J)] for one singleton against singletons with the log FA rates `others`."""
    rivals = [(exp(log_fa), -expm1(log_fa)) for log_fa in others]
    win = 0.0
    for node, product in _quadrature(len(rivals) + 1):
        for alarm, idle in rivals:
            product *= alarm + idle * node
        win += product
    return win


def finder_counts(log_fas: Sequence[float]) -> tuple[float, float, float]:
    """The chances that none, exactly one, or several find an idle slot. Nothing is subtracted."""
    none, one, several = 1.0, 0.0, 0.0
    for log_fa in log_fas:
        alarm, idle = exp(log_fa), -expm1(log_fa)
        several += one * idle
        one = one * alarm + none * idle
        none *= alarm
    return none, one, several


def _sole_finder_chances(log_fas: Sequence[float]) -> list[float]:
    # Sums from both ends: taking one rate off the total would cancel when it is near -1e7.
    before, total = [], 0.0
    for log_fa in log_fas:
        before.append(total)
        total += log_fa
    chances, after = [], 0.0
    for log_fa in reversed(log_fas):
        chances.append(-expm1(log_fa) * exp(before.pop() + after))
        after += log_fa
    return chances[::-1]


@lru_cache(maxsize=256)
def _quadrature(population: int) -> list[tuple[float, float]]:
    from numpy.polynomial.legendre import leggauss  # only 1/X pays for the import

    nodes, weights = leggauss(population // 2 + 1)
    return list(zip(((nodes + 1) / 2).tolist(), (weights / 2).tolist(), strict=True))
