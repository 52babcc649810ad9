"""What a partition is worth, by the formulas: to each SU and to the network."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import exp, expm1, fsum

from sensing_game.game import Game
from sensing_game.rules import SnrTable
from sensing_game.settlement import channel_value, settle
from sensing_game.utility import TOLERANCE, efficiency_bpj, link_rate_bps


@dataclass(frozen=True)
class Metrics:
    """The figures of one partition. Tables are keyed by SU, and a mean over nothing is None."""

    payoffs: dict[int, float]
    shares: dict[int, float]
    rates_bps: dict[int, float]
    detection: dict[int, float]
    payoff_sum: float
    throughput_bps: float
    energy_efficiency_bpj: float | None
    network_efficiency_bpj: float | None
    fairness: float | None
    coalition_fa_rate: float | None
    dissatisfied_rate_sus: int
    dissatisfied_rate_loss: float | None
    dissatisfied_energy_sus: int
    dissatisfied_energy_loss: float | None


def measure(
    game: Game, pu_snr: SnrTable, su_snr: SnrTable, channel_of: Mapping[int, int]
) -> Metrics:
    rules = game.rules
    payoffs = dict.fromkeys(sorted(channel_of), 0.0)
    shares, rates, detection = payoffs.copy(), payoffs.copy(), payoffs.copy()
    efficiencies, fa_rates, rate_losses, energy_losses = [], [], [], []
    airtime = 0.0
    for channel, members in members_of(channel_of).items():
        column = channel - 1
        settled = settle(game, channel, members, [pu_snr[su - 1][column] for su in members])
        airtime += sum(settled.airtimes)
        fa_rates.append(exp(settled.log_fa))
        for index, su in enumerate(members):
            link_bps = link_rate_bps(rules.bandwidth_hz[column], su_snr[su - 1][column])
            payoffs[su], shares[su] = settled.payoffs[index], settled.shares[index]
            detection[su] = -expm1(settled.solo_log_fas[index])
            rate = rates[su] = payoffs[su] * link_bps
            efficiency = efficiency_bpj(rules, rate, settled.airtimes[index])
            efficiencies.append(efficiency)
            alone_rate = settled.alone_payoffs[index] * link_bps
            alone_efficiency = efficiency_bpj(rules, alone_rate, settled.alone_airtimes[index])
            if rate < alone_rate * (1.0 - TOLERANCE):
                rate_losses.append(1.0 - rate / alone_rate)
            if efficiency < alone_efficiency * (1.0 - TOLERANCE):
                energy_losses.append(1.0 - efficiency / alone_efficiency)
    sus, throughput_bps = len(rates), fsum(rates.values())
    return Metrics(
        payoffs=payoffs,
        shares=shares,
        rates_bps=rates,
        detection=detection,
        payoff_sum=fsum(payoffs.values()),
        throughput_bps=throughput_bps,
        energy_efficiency_bpj=_mean(efficiencies),
        network_efficiency_bpj=efficiency_bpj(rules, throughput_bps / sus, airtime / sus)
        if sus
        else None,
        fairness=jain_index(list(rates.values())),
        coalition_fa_rate=_mean(fa_rates),
        dissatisfied_rate_sus=len(rate_losses),
        dissatisfied_rate_loss=_mean(rate_losses),
        dissatisfied_energy_sus=len(energy_losses),
        dissatisfied_energy_loss=_mean(energy_losses),
    )


def payoff_sum(game: Game, pu_snr: SnrTable, channel_of: Mapping[int, int]) -> float:
    """The sum of the payoffs, as in `measure`, without working out who gets what."""
    return sum(
        channel_value(game, channel, [pu_snr[su - 1][channel - 1] for su in members])
        for channel, members in members_of(channel_of).items()
    )


def members_of(channel_of: Mapping[int, int]) -> dict[int, list[int]]:
    members: dict[int, list[int]] = {}
    for su, channel in sorted(channel_of.items()):
        members.setdefault(channel, []).append(su)
    return members


def jain_index(rates: list[float]) -> float | None:
    """Jain's fairness index: 1 when all rates are equal, 1/M when one SU has everything."""
    squares = fsum([rate * rate for rate in rates])
    return fsum(rates) ** 2 / (len(rates) * squares) if squares else None


def _mean(values: list[float]) -> float | None:
    return fsum(values) / len(values) if values else None
