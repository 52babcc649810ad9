"""Utility and preference in the top-layer game, eqs. (2) and (3).

A channel's payoffs sum to beta (1 - prod p), which rounds to beta when the sensors are good. So
condition (ii) is decided on the waste, beta prod p, held as a logarithm.
"""

from collections.abc import Sequence
from math import exp, expm1, fsum, inf, log, log1p

from sensing_game.bargaining import own_payoff

TOLERANCE = 1e-9
_RISE = 1.0 + TOLERANCE
_FALL = 1.0 - TOLERANCE
_LOG_TWO = log(2.0)

Standing = tuple[float, float, float]
"""An SU on a channel: its rate there, the channel's log waste with it, and the same without it."""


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
        return availability * link_bps * -expm1(own), log_beta + own, log_beta
    # fsum does not depend on order, so equal coalitions tie exactly.
    return (
        availability * link_bps * own_payoff(own, others_with, mac),
        log_beta + fsum((own, *others_with)),
        log_beta + fsum(others_without),
    )


def gains(target: Standing, home: Standing) -> bool:
    """Condition (i) of eq. (3) alone."""
    return target[0] > home[0] * _RISE


def prefers(target: Standing, home: Standing) -> bool:
    """Eq. (3): the SU's rate rises and the two channels' waste falls, each beyond the tolerance."""
    target_rate, joined, unjoined = target
    home_rate, stayed, left = home
    if target_rate <= home_rate * _RISE:
        return False
    top = max(joined, unjoined, stayed, left)
    return exp(left - top) + exp(joined - top) < (exp(stayed - top) + exp(unjoined - top)) * _FALL
