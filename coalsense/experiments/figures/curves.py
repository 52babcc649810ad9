"""Panels of means against one varied key, from a sweep's rows."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from coalsense.analysis import plotting
from coalsense.analysis.statistics import Row, by_seed, estimate

HEADER = ("curve", "metric", "x", "mean", "ci_low", "ci_high", "runs")


def where(rows: Sequence[Row], key: str, value: object) -> list[Row]:
    return [row for row in rows if row[key] == value]


def draw_curves(
    title: str,
    curves: Mapping[str, Sequence[Row]],
    key: str,
    x_label: str,
    y_labels: Mapping[str, str],
) -> tuple[Figure, list[tuple[object, ...]]]:
    """A panel for each metric in `y_labels`. Returns the figure and its data."""
    figure, axes = plotting.panels(*((2, 2) if len(y_labels) == 4 else (1, len(y_labels))))
    data: list[tuple[object, ...]] = []
    for each, (metric, y_label) in zip(axes, y_labels.items(), strict=True):
        for index, (label, rows) in enumerate(curves.items()):
            xs = sorted({row[key] for row in rows})
            columns = [list(by_seed(where(rows, key, x), metric).values()) for x in xs]
            estimates = [estimate(column) if column else None for column in columns]
            plotting.curve(each, index, label, xs, estimates)
            data += [(label, metric, x, *e) for x, e in zip(xs, estimates, strict=True) if e]
        each.set(xlabel=x_label, ylabel=y_label)
    figure.suptitle(title)
    plotting.legend(figure, axes[0])
    return figure, data
