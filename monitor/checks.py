"""The monitor's own checks. They use the true SNRs and what the SUs did, not what SUs believe."""

from collections.abc import Mapping, Sequence
from math import expm1, fsum
from typing import NamedTuple

from sensing_game.detection import channel_miss
from sensing_game.partition import Partition
from sensing_game.preference import TOLERANCE
from sensing_game.rules import Rules, SnrTable


class Sensing(NamedTuple):
    """One slot's sensing, as the thresholds were really set."""

    worst_miss: float
    over_limit: list[int]
    """The channels whose miss probability passed the limit."""
    sensed: frozenset[int]
    opportunity: float
    """The sum over channels of the chance that the channel is idle and some voter finds it so."""
    ideal_opportunity: float
    """The same if every member voted, at the threshold for the true |S|."""
    kept_opportunity: float
    """The lesser of the two on each channel, so that a lax threshold makes up for nothing."""


def check_sensing(
    rules: Rules,
    pu_snr: SnrTable,
    sus: Sequence[int],
    channels: Sequence[int],
    misses: Sequence[float],
) -> Sensing:
    members: dict[int, list[tuple[float, float]]] = {}
    for su, channel, miss in zip(sus, channels, misses, strict=True):
        members.setdefault(channel, []).append((pu_snr[su - 1][channel - 1], miss))
    miss_of, found, ideal, kept = {}, [], [], []
    for channel, sensors in members.items():
        beta, size = rules.availability[channel - 1], len(sensors)
        ideal.append(-beta * expm1(fsum([rules.true_log_fa(snr, size) for snr, _ in sensors])))
        voters = [sensor for sensor in sensors if sensor[1]]
        if voters:
            miss_of[channel] = channel_miss([miss for _, miss in voters])
            found.append(-beta * expm1(fsum([rules.log_fa_at_miss(*voter) for voter in voters])))
            kept.append(min(found[-1], ideal[-1]))
    limit = rules.miss_limit * (1.0 + TOLERANCE)
    return Sensing(
        max(miss_of.values(), default=0.0),
        sorted(channel for channel, miss in miss_of.items() if miss > limit),
        frozenset(miss_of),
        fsum(found),
        fsum(ideal),
        fsum(kept),
    )


def is_stable(
    rules: Rules,
    pu_snr: SnrTable,
    su_snr: SnrTable,
    channel_of: Mapping[int, int],
    channels: Sequence[int],
) -> bool:
    """No SU has a move that satisfies eq. (3). With no SU alive there is no partition to praise."""
    partition = Partition(rules, pu_snr, su_snr, channel_of, channels)
    return bool(channel_of) and all(partition.best_move(su) is None for su in channel_of)


def switch_was_preferred(
    rules: Rules,
    pu_snr: SnrTable,
    su_snr: SnrTable,
    channel_of: Mapping[int, int],
    su: int,
    target: int,
) -> bool:
    """Eq. (3) on `channel_of`, the true partition before the switch."""
    pair = channel_of[su], target
    involved = {member: channel for member, channel in channel_of.items() if channel in pair}
    return Partition(rules, pu_snr, su_snr, involved, pair).wants(su, target)
