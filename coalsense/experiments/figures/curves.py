"""Panels of means against one varied key, from a sweep's rows."""

from collections.abc import Mapping, Sequence

import numpy as np

from coalsense.analysis import plotting
from coalsense.analysis.columns import CurvePoint
from coalsense.analysis.statistics import Estimate, Row, by_seed, mean_estimate
from coalsense.experiments.figures.estimates import Array
from coalsense.experiments.figures.experiment import Table


def where(rows: Sequence[Row], key: str, value: object) -> list[Row]:
    return [row for row in rows if row[key] == value]


def seed_means(rows: Sequence[Row], metric: str) -> Array:
    """One value a seed, since runs that share a seed are not independent."""
    seeds = sorted({row["seed"] for row in rows})
    return np.array([np.mean([row[metric] for row in where(rows, "seed", x)]) for x in seeds])


def with_delivered_percent(
    rows: Sequence[Row], baseline: Sequence[Row], **more: object
) -> list[Row]:
    """One setting's rows, with values whose mean is its data as a percentage of the baseline's.

    Each value is a seed's first-order effect on that ratio of sums, so their spread is its error.
    """
    own, base = (by_seed(each, "net_throughput_bps") for each in (rows, baseline))
    ratio, mean = sum(own.values()) / sum(base.values()), sum(base.values()) / len(base)
    percents = {seed: 100 * (ratio + (own[seed] - ratio * base[seed]) / mean) for seed in own}
    return [row | more | {"delivered_percent": percents[row["seed"]]} for row in rows]


def draw_curves(
    name: str,
    title: str,
    curves: Mapping[str, Sequence[Row]],
    key: str,
    x_label: str,
    y_labels: Mapping[str, str],
) -> Table:
    """A panel for each metric in `y_labels`. None of them can be negative."""
    figure, axes = plotting.panels(1, len(y_labels))
    data: list[tuple[object, ...]] = []
    for each, (metric, y_label) in zip(axes, y_labels.items(), strict=True):
        for index, (label, rows) in enumerate(curves.items()):
            xs = sorted({row[key] for row in rows})
            columns = [list(by_seed(where(rows, key, x), metric).values()) for x in xs]
            estimates = [_not_below_zero(mean_estimate(column)) for column in columns]
            plotting.curve(each, index, label, xs, estimates)
            data += [(label, metric, x, *e) for x, e in zip(xs, estimates, strict=True) if e]
        each.set(xlabel=x_label, ylabel=y_label)
    figure.suptitle(title)
    plotting.legend(figure, axes[0])
    return Table(name, CurvePoint._fields, data, figure)


def _not_below_zero(value: Estimate | None) -> Estimate | None:
    """A seed's effect on a percentage can be negative, though the percentage cannot."""
    if value is None or value.low is None:
        return value
    return value._replace(low=max(value.low, 0.0))
