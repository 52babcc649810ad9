"""When a 95% interval cannot be trusted: why, and what to use in its place.

The runs alone cannot tell. Those that lack a rare, large value look tidy, and theirs is the
interval that misses. So a key that is known to have such values is judged by its name too.
"""

from collections.abc import Mapping, Sequence
from math import fsum, hypot, sqrt
from typing import NamedTuple

from coalsense.analysis.metrics import is_metric

DOUBT_MARK = "?"

# A link's rate is a factor of each of these, and a short link's is huge.
_DATA_ENDINGS = ("throughput_bps", "_bpj", "delivered_bits", "regret_bits", "guard_cost_bits")
_SEEDS_FOR_DATA, _SEEDS_FOR_DATA_RATIO, _FEWEST_RUNS = 1000, 50, 5
_SEEDS_WITH_EMPTY_RUNS = 30
"""Where some runs give next to nothing, fewer cannot tell how many do."""
_SPREAD_OF_ONE_PLACEMENT = 0.15
"""The deviation, over the mean, below which the runs cannot have had random links."""

HEAVY_TAIL = (
    "a few placements with short links carry most of the mean. Use a ratio to another setting on "
    f"{_SEEDS_FOR_DATA_RATIO} seeds, payoff_sum or successes, or {_SEEDS_FOR_DATA:,} seeds"
)
HEAVY_TAIL_RATIO = (
    "a few placements with short links carry most of the ratio. "
    f"Use {_SEEDS_FOR_DATA_RATIO} seeds, or the ratio of payoff_sum or successes"
)
LOPSIDED = "a few runs lie far from the rest. Use more seeds, or count such runs in runs.csv"
ALL_OR_NOTHING = (
    "a run tends to be over the limit for long or not at all, and one more of the second kind "
    "would move the mean out of it. Use more seeds, or count the runs that are over in runs.csv"
)
FEW_RUNS = f"it rests on fewer than {_FEWEST_RUNS} runs. Use more seeds"
FEW_DIFFER = f"the settings differ in fewer than {_FEWEST_RUNS} seeds. Use more seeds"


class Doubts(NamedTuple):
    """Why each interval of one key in one setting cannot be trusted. None where it can."""

    mean: str | None = None
    difference: str | None = None
    ratio: str | None = None


def of_mean(key: str, values: Sequence[float]) -> str | None:
    """Student's interval misses more often as the square of the skewness grows against the runs."""
    count = len(values)
    if not count or isinstance(values[0], bool) or min(values) == max(values):
        return None
    mean = fsum(values) / count
    gaps = [value - mean for value in values]
    deviation = hypot(*gaps) / sqrt(count)
    if not deviation:  # too small for a float
        return None
    spread = deviation > _SPREAD_OF_ONE_PLACEMENT * abs(mean)
    if _is_ours(key, *_DATA_ENDINGS) and spread and count < _SEEDS_FOR_DATA:
        return HEAVY_TAIL
    if count < _FEWEST_RUNS:
        return FEW_RUNS
    if _is_ours(key, "over_limit_slots") and mean / count > 2 * deviation / sqrt(count):
        return ALL_OR_NOTHING
    if count < _SEEDS_WITH_EMPTY_RUNS and 0 <= min(values) < mean / 100:
        return LOPSIDED
    skewness = fsum([(gap / deviation) ** 3 for gap in gaps]) / count
    # A few runs understate the skewness, but values that cannot be negative and are widely spread
    # must be skewed. The factors were chosen on resampled placements.
    if min(values) >= 0 and mean:
        skewness = max(abs(skewness), 1.5 * deviation / mean)
    return LOPSIDED if 5 * skewness**2 > count else None


def of_comparison(
    key: str, values: Mapping[int, float], baseline: Mapping[int, float]
) -> tuple[str | None, str | None]:
    """Those of the difference and of the ratio, on the seeds that both have."""
    seeds = [seed for seed in values if seed in baseline]
    ours, theirs = [values[seed] for seed in seeds], [baseline[seed] for seed in seeds]
    if sum(x != y for x, y in zip(ours, theirs, strict=True)) < _FEWEST_RUNS:
        return FEW_DIFFER, FEW_DIFFER
    doubt = of_mean(key, ours) or of_mean(key, theirs)
    if doubt and _is_ours(key, *_DATA_ENDINGS):  # the placements' luck mostly cancels in a ratio
        return doubt, HEAVY_TAIL_RATIO if len(seeds) < _SEEDS_FOR_DATA_RATIO else None
    return doubt, doubt


def _is_ours(key: str, *endings: str) -> bool:
    """Whether it is a result key with one of these endings. A user's name tells nothing."""
    return key.endswith(endings) and not is_metric(key)
