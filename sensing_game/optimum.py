"""The partition with the largest sum of payoffs, by dynamic programming over subsets of SUs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sensing_game.detection import log_complement, or_miss_allowance
from sensing_game.rules import Rules, SnrTable


def best_partition(
    rules: Rules, pu_snr: SnrTable, sus: Sequence[int], channels: Sequence[int]
) -> tuple[float, dict[int, int]]:
    """The best sum of grand-coalition values, and a partition that has it. Costs O(N 3^M)."""
    count = len(sus)
    subsets = np.arange(1 << count)
    # Every pair of disjoint subsets: those on earlier channels, and those on this one.
    earlier = here = np.zeros(1, dtype=np.int32)
    for index in range(count):
        bit = 1 << index
        earlier = np.concatenate([earlier, earlier | bit, earlier])
        here = np.concatenate([here, here, here | bit])
    both = earlier | here

    values = [_subset_values(rules, [pu_snr[su - 1][n - 1] for su in sus], n) for n in channels]
    bests = [np.where(subsets == 0, 0.0, -np.inf)]
    for value in values:
        best = np.full(1 << count, -np.inf)
        np.maximum.at(best, both, bests[-1][earlier] + value[here])
        bests.append(best)

    unplaced = (1 << count) - 1
    channel_of: dict[int, int] = {}
    for step in reversed(range(len(channels))):
        options = subsets[subsets & ~unplaced == 0]
        chosen = int(options[np.argmax(bests[step][unplaced ^ options] + values[step][options])])
        channel_of |= {su: channels[step] for index, su in enumerate(sus) if chosen >> index & 1}
        unplaced ^= chosen
    return float(bests[-1][-1]), dict(sorted(channel_of.items()))


def _subset_values(rules: Rules, pu_snrs: list[float], channel: int) -> NDArray[np.float64]:
    def log_factor(snr: float, size: int) -> float:
        if rules.rule == "and":
            return rules.true_log_fa(snr, size)
        miss = or_miss_allowance(rules.miss_limit, size, size)
        return log_complement(rules.sensor.log_fa_at_miss(snr, miss))

    count = len(pu_snrs)
    inside = (np.arange(1, 1 << count)[:, None] >> np.arange(count)) & 1 == 1
    factors = np.array([[log_factor(snr, n + 1) for snr in pu_snrs] for n in range(count)])
    logs = np.where(inside, factors[inside.sum(axis=1) - 1], 0.0).sum(axis=1)
    found = -np.expm1(logs) if rules.rule == "and" else np.exp(logs)
    return np.concatenate([[0.0], rules.availability[channel - 1] * found])
