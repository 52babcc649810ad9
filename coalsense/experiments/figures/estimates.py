"""Means and comparisons of one key of some runs, with 95% intervals.

Comparisons are on the seeds that both sides have. With nothing to measure, the value is NaN.
"""

from collections.abc import Sequence
from math import nan

from coalsense.analysis.statistics import Estimate, Row, sample_of

DATA = "net_throughput_bps"

_NOTHING = Estimate(nan, None, None, 0)


def exactly(value: float, runs: int = 1) -> Estimate:
    """A value with no sampling error, such as one from a formula."""
    return Estimate(value, value, value, runs)


def mean(rows: Sequence[Row], key: str) -> Estimate:
    return sample_of(rows, key).mean() or _NOTHING


def percent(rows: Sequence[Row], key: str) -> Estimate:
    """The mean of a fraction, or of a key that is true or false."""
    return mean(rows, key).scaled(100)


def percent_over(rows: Sequence[Row], key: str, bound: float) -> Estimate:
    """The part of the runs in which a key is over a bound."""
    return percent([row | {"over": row[key] > bound} for row in rows], "over")


def difference(rows: Sequence[Row], baseline: Sequence[Row], key: str) -> Estimate:
    return sample_of(rows, key).less(sample_of(baseline, key)) or _NOTHING


def percent_of(rows: Sequence[Row], baseline: Sequence[Row], key: str) -> Estimate:
    """Where every run gives 0 the figure is 0 exactly, as a mean of equal values is."""
    ratio = sample_of(rows, key).over(sample_of(baseline, key)) or _NOTHING
    return exactly(0.0, ratio.runs) if ratio.mean == 0 and ratio.runs > 1 else ratio.scaled(100)


def percent_above(rows: Sequence[Row], baseline: Sequence[Row], key: str) -> Estimate:
    return percent_of(rows, baseline, key).scaled(1, -100)


def seed_means(settings: Sequence[Sequence[Row]], key: str) -> list[Row]:
    """A row a seed, with its mean over several settings: runs of one seed are not independent."""
    return [
        {"seed": runs[0]["seed"], "status": "ok", key: sum(run[key] for run in runs) / len(runs)}
        for runs in zip(*settings, strict=True)
    ]
