"""What a slot's thresholds come to: the chance of missing the PU, and of finding idle slots."""

from collections.abc import Sequence
from math import expm1, fsum, prod

from msgspec import Struct

from controlbus.harness.telemetry import Report
from sensing_game.detection import channel_miss, coalition_log_fa
from sensing_game.game import Game
from sensing_game.rules import SnrTable
from sensing_game.settlement import channel_value
from sensing_game.values import singleton_values


class Sensing(Struct):
    """One slot's sensing, from the thresholds that SUs gave their radios and the true SNRs."""

    su_miss: dict[int, float] = {}
    """For each SU that was entitled to vote."""
    channel_miss: dict[int, float] = {}
    """For each channel that such SUs could open."""
    worst_miss: float = 0.0
    opportunity: float = 0.0
    """The sum over channels of the chance that the channel is idle and its voters find it so."""
    ideal_opportunity: float = 0.0
    """The same if every member voted, at the threshold for the true |S|: the sum of payoffs."""
    kept_opportunity: float = 0.0
    """The lesser of the two on each channel, so that a lax threshold makes up for nothing."""


def sensing_of(game: Game, pu_snr: SnrTable, reports: Sequence[Report]) -> Sensing:
    members_of: dict[int, list[Report]] = {}
    for report in reports:
        members_of.setdefault(report.channel, []).append(report)
    rules, sensor, sensing = game.rules, game.rules.sensor, Sensing()
    for channel, members in members_of.items():
        snrs = [pu_snr[member.su - 1][channel - 1] for member in members]
        miss_of, log_fa_of = sensing.su_miss, {}
        for member, snr in zip(members, snrs, strict=True):
            if member.threshold is not None:
                miss_of[member.su] = sensor.miss(member.threshold, snr)
                log_fa_of[member.su] = sensor.log_fa(member.threshold)
        if any(member.coalition for member in members):
            groups = _unanimous_groups(members)
            misses = [prod([miss_of[su] for su in group]) for group in groups]
            log_fas = [coalition_log_fa([log_fa_of[su] for su in group], "or") for group in groups]
        else:
            misses, log_fas = [miss_of[su] for su in log_fa_of], list(log_fa_of.values())
        found = rules.availability[channel - 1] * (
            -expm1(fsum(log_fas)) if game.cooperates else sum(singleton_values(log_fas, rules.mac))
        )
        ideal = channel_value(game, channel, snrs)
        sensing.ideal_opportunity += ideal
        sensing.opportunity += found
        sensing.kept_opportunity += min(found, ideal)
        if misses:
            sensing.channel_miss[channel] = channel_miss(misses)
    sensing.worst_miss = max(sensing.channel_miss.values(), default=0.0)
    return sensing


def _unanimous_groups(members: Sequence[Report]) -> list[tuple[int, ...]]:
    """Under the OR rule: the coalitions all of whose members voted as part of that very one."""
    voters_of: dict[tuple[int, ...], set[int]] = {}
    for member in members:
        if member.threshold is not None:
            voters_of.setdefault(tuple(member.coalition or (member.su,)), set()).add(member.su)
    return [coalition for coalition, voters in voters_of.items() if voters.issuperset(coalition)]
