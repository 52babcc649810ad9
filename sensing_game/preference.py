"""Utility and preference in the top-layer game, eqs. (2) and (3).

A channel's payoffs sum to beta (1 - prod p), which rounds to beta when the sensors are good. So
condition (ii) is decided on the waste, beta prod p, held as a logarithm.
"""

from collections.abc import Sequence
from math import exp, expm1, fsum, inf, log, log1p

from msgspec import Struct

from sensing_game.bargaining import own_payoff

TOLERANCE = 1e-9
_RISE = 1.0 + TOLERANCE
_FALL = 1.0 - TOLERANCE
_LOG_TWO = log(2.0)


class Standing(Struct, gc=False):
    """How one SU would fare on one channel."""

    rate_bps: float
    log_waste_with: float
    """The log of the channel's waste with the SU on it."""
    log_waste_without: float


def link_rate_bps(bandwidth_hz: float, su_snr: float) -> float:
    """R = B log2(1 + gamma), with gamma linear."""
    return bandwidth_hz * log1p(su_snr) / _LOG_TWO


def log_availability(availability: float) -> float:
    return log(availability) if availability > 0.0 else -inf


def standing(
    mac: str,
    availability: float,
    link_bps: float,
    own: float,
    others_with: Sequence[float],
    others_without: Sequence[float],
) -> Standing:
    """From log FA rates: the SU's own, and the other members' with and without it among them."""
    log_beta = log(availability) if availability > 0.0 else -inf
    if not others_with:
        return Standing(availability * link_bps * -expm1(own), log_beta + own, log_beta)
    # fsum does not depend on order, so equal coalitions tie exactly.
    return Standing(
        availability * link_bps * own_payoff(own, others_with, mac),
        log_beta + fsum((own, *others_with)),
        log_beta + fsum(others_without),
    )


def gains(target: Standing, home: Standing) -> bool:
    """Condition (i) of eq. (3) alone."""
    return target.rate_bps > home.rate_bps * _RISE


def prefers(target: Standing, home: Standing) -> bool:
    """Eq. (3): the SU's rate rises and the two channels' waste falls, each beyond the tolerance."""
    if target.rate_bps <= home.rate_bps * _RISE:
        return False
    joined, unjoined = target.log_waste_with, target.log_waste_without
    stayed, left = home.log_waste_with, home.log_waste_without
    top = max(joined, unjoined, stayed, left)
    return exp(left - top) + exp(joined - top) < (exp(stayed - top) + exp(unjoined - top)) * _FALL
