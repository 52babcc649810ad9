"""Sharing the miss limit, and combining readings: eqs. (10) to (15). Every SNR here is linear."""

from collections.abc import Iterable
from functools import lru_cache
from math import erfc, exp, expm1, fsum, inf, log, log1p, pi, sqrt
from statistics import NormalDist

_ROOT_HALF = sqrt(0.5)
_LOG_ROOT_TWO_PI = 0.5 * log(2 * pi)


def log_q(x: float) -> float:
    """log Q(x), accurate in both tails."""
    if x < 0.0:
        return log1p(-0.5 * erfc(-x * _ROOT_HALF))
    if x < 35.0:
        return log(0.5 * erfc(x * _ROOT_HALF))
    # erfc is about to underflow; the asymptotic series is good to the last bit from here on.
    r = 1.0 / (x * x)
    series = r * (-1.0 + r * (3.0 + r * (-15.0 + r * (105.0 - 945.0 * r))))
    return -0.5 * x * x - log(x) - _LOG_ROOT_TWO_PI + log1p(series)


def log_complement(log_p: float) -> float:
    """log(1 - p) from log p."""
    if log_p == 0.0:
        return -inf
    return log(-expm1(log_p)) if log_p > -0.693 else log1p(-exp(log_p))


def channel_miss(misses: Iterable[float]) -> float:
    """Eq. (10): the chance that at least one of several independent detectors misses the PU."""
    return -expm1(fsum([log1p(-miss) if miss < 1.0 else -inf for miss in misses]))


@lru_cache(maxsize=4096)
def miss_allowance(miss_limit: float, population: int, coalition: int = 1) -> float:
    """Eq. (11): P_MD of a coalition among `population` SUs.

    With `coalition` = 1 it is also every member's allowance under the AND rule, eq. (14).
    """
    return -expm1(log1p(-miss_limit) * coalition / population)


def or_miss_allowance(miss_limit: float, population: int, coalition: int) -> float:
    """Eq. (15): one member's P_MD under the OR rule."""
    return float(miss_allowance(miss_limit, population, coalition) ** (1.0 / coalition))


normal_quantile = lru_cache(maxsize=4096)(NormalDist().inv_cdf)


def coalition_log_fa(log_fas: Iterable[float], rule: str = "and") -> float:
    """Eq. (12) or (13): a coalition's log FA rate from its members'."""
    if rule == "and":
        return fsum(log_fas)
    # Summing "member i is the first to raise an alarm" keeps rates far below 1e-308.
    firsts, log_quiet = [], 0.0
    for log_fa in log_fas:
        firsts.append(log_quiet + log_fa)
        log_quiet += log_complement(log_fa)
    if log_quiet < -0.693:
        return log_complement(log_quiet)
    top = max(firsts)
    return top + log(fsum([exp(first - top) for first in firsts]))


def samples_for_convexity(pu_snr: float, coalition_miss: float, coalition: int) -> float:
    """The bound that eq. (18) puts on the sample count: Proposition 1 needs more than this."""
    phi = normal_quantile(coalition_miss ** (1.0 / coalition))
    return (min(phi, 0.0) * (3.0 * pu_snr + 2.0)) ** 2 / (2.0 * pu_snr + 1.0) ** 3
