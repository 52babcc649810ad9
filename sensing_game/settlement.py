"""What the members of one channel really get, under any rule, policy and FA precision."""

from collections.abc import Sequence
from math import exp, expm1, fsum
from typing import NamedTuple

from sensing_game import bargaining
from sensing_game.detection import (
    coalition_log_fa,
    log_complement,
    miss_allowance,
    or_miss_allowance,
)
from sensing_game.rules import Rules
from sensing_game.values import singleton_values


class Settlement(NamedTuple):
    """Lists run over the members. Airtime is the chance of transmitting, PU misses included."""

    log_fa: float
    payoffs: list[float]
    shares: list[float]
    airtimes: list[float]
    alone_payoffs: list[float]
    alone_airtimes: list[float]
    member_log_fas: list[float]


def settle(rules: Rules, channel: int, pu_snrs: Sequence[float]) -> Settlement:
    """Shares follow the FA rates as exchanged; the value that they divide follows the true ones."""
    beta, size = rules.availability[channel - 1], len(pu_snrs)
    true_log_fa = rules.true_log_fa
    log_fas = [true_log_fa(snr, size) for snr in pu_snrs]
    alone = [beta * value for value in singleton_values(log_fas, rules.mac)]
    if rules.mac == "0/X":
        misses = (1.0 - beta) * miss_allowance(rules.miss_limit, size)
        alone_airtimes = [misses - beta * expm1(log_fa) for log_fa in log_fas]
    else:
        alone_airtimes = [value + (1.0 - beta) * rules.miss_limit / size for value in alone]
    if rules.policy == "alone":
        shares = bargaining.shares(alone)
        return Settlement(
            fsum(log_fas), alone, shares, alone_airtimes, alone, alone_airtimes, log_fas
        )

    played = log_fas if rules.quantiser.exact else [rules.quantiser.rounded(x) for x in log_fas]
    if rules.rule == "or":
        miss = or_miss_allowance(rules.miss_limit, size, size)
        fused = [rules.sensor.log_fa_at_miss(snr, miss) for snr in pu_snrs]
        log_fa = coalition_log_fa(fused, "or")
        found = exp(fsum([log_complement(member) for member in fused]))
        claims = bargaining.bargain(found, singleton_values(played, rules.mac))
    else:
        log_fa = fsum(log_fas)
        found = -expm1(log_fa)
        coarse = rules.bargaining == "coarse"
        claims = (
            bargaining.coarse_payoffs(played) if coarse else bargaining.payoffs(played, rules.mac)
        )
    shares = [1.0 / size] * size if rules.policy == "hedonic" else bargaining.shares(claims)
    declared_idle = beta * found + (1.0 - beta) * rules.miss_limit
    return Settlement(
        log_fa,
        [beta * found * share for share in shares],
        shares,
        [declared_idle * share for share in shares],
        alone,
        alone_airtimes,
        log_fas,
    )


def efficiency_bpj(rules: Rules, rate_bps: float, airtime: float) -> float:
    """Delivered bits per joule. An SU senses in every slot and transmits in `airtime` of them.

    Energy is linear in airtime, so the SUs' mean rate and mean airtime give the whole network's.
    """
    data_s = rules.slot_s - rules.sensing_s
    joules = rules.sensing_power_w * rules.sensing_s + rules.transmit_power_w * data_s * airtime
    return rate_bps * data_s / joules
