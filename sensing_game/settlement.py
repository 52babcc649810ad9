"""What the members of one channel really get, under any rule, policy and FA precision."""

from collections.abc import Sequence
from math import expm1
from typing import NamedTuple

from sensing_game import bargaining
from sensing_game.detection import miss_allowance
from sensing_game.game import Game
from sensing_game.values import singleton_values


class Settlement(NamedTuple):
    """What a channel's members get.

    Lists run over the members. Airtime is the chance of transmitting, PU misses included.
    """

    log_fa: float
    payoffs: list[float]
    shares: list[float]
    airtimes: list[float]
    alone_payoffs: list[float]
    alone_airtimes: list[float]
    solo_log_fas: Sequence[float]


def settle(
    game: Game, channel: int, members: Sequence[int], pu_snrs: Sequence[float]
) -> Settlement:
    """Work out what a channel's members get.

    Shares follow the FA rates as exchanged; the value that they divide follows the true ones.
    """
    rules, fusion = game.rules, game.fusion
    beta, size = rules.availability[channel - 1], len(members)
    rates = [fusion.true_rate(snr, size) for snr in pu_snrs]
    solo, log_fa = fusion.solo_log_fas(rates), fusion.combine(fusion.member_log_fas(rates))
    alone = [beta * value for value in singleton_values(solo, rules.mac)]
    if rules.mac == "0/X":
        misses = (1.0 - beta) * miss_allowance(rules.miss_limit, size)
        alone_airtimes = [misses - beta * expm1(each) for each in solo]
    else:
        alone_airtimes = [value + (1.0 - beta) * rules.miss_limit / size for value in alone]
    if not game.cooperates:
        shares = bargaining.shares(alone)
        return Settlement(log_fa, alone, shares, alone_airtimes, alone, alone_airtimes, solo)

    played = rates if rules.quantiser.exact else [game.played_rate(snr, size) for snr in pu_snrs]
    shares, found = game.shares(min(members), played), fusion.found(rates)
    used = fusion.declared_idle(beta, found, size)
    return Settlement(
        log_fa,
        [beta * found * share for share in shares],
        shares,
        [used * share for share in shares],
        alone,
        alone_airtimes,
        solo,
    )


def channel_value(game: Game, channel: int, pu_snrs: Sequence[float]) -> float:
    """The sum of the members' payoffs, which needs no policy to be called."""
    rules, fusion, size = game.rules, game.fusion, len(pu_snrs)
    rates = [fusion.true_rate(snr, size) for snr in pu_snrs]
    if game.cooperates:
        return rules.availability[channel - 1] * fusion.found(rates)
    return rules.availability[channel - 1] * sum(
        singleton_values(fusion.solo_log_fas(rates), rules.mac)
    )
