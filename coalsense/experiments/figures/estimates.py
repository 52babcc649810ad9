"""Means and comparisons, with 95% intervals, of arrays that hold a value for each seed.

Seeds count up from the same first one, so two arrays are paired on the seeds that both have.
"""

from math import nan

import numpy as np
from numpy.typing import NDArray

from coalsense.analysis.statistics import Estimate, estimate

Array = NDArray[np.float64]


def exactly(value: float, runs: int = 1) -> Estimate:
    """A value with no sampling error, such as one from a formula."""
    return Estimate(value, None, None, runs)


def mean_of(values: Array) -> Estimate:
    """NaNs are left out. Fewer than two values give no interval, and so a mean of NaN."""
    known = values[~np.isnan(values)].tolist()
    return estimate(known) if len(known) > 1 else exactly(nan, len(known))


def difference(values: Array, baseline: Array) -> Estimate:
    seeds = min(len(values), len(baseline))
    return mean_of(values[:seeds] - baseline[:seeds])


def percent_above(values: Array, baseline: Array) -> Estimate:
    """How far one mean is above the other. The interval allows for the error of both."""
    seeds = min(len(values), len(baseline))
    values, baseline = values[:seeds], baseline[:seeds]
    if not baseline.any():
        return exactly(nan, seeds)
    ratio = values.mean() / baseline.mean()
    # The delta method: each seed's first-order effect on the ratio.
    return mean_of(100 * (ratio - 1 + (values - ratio * baseline) / baseline.mean()))
