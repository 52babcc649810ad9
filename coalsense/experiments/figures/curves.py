"""A picture of panels of curves, with the table of its points."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import isnan
from typing import Any

from coalsense.analysis.chart import Chart, Dot, Panel, draw
from coalsense.analysis.columns import CurvePoint
from coalsense.analysis.labels import Label
from coalsense.analysis.statistics import Estimate
from coalsense.experiments.figures.experiment import Table

_PARTIAL = "(n/m) From only n of m runs; the others never got there."

Height = Callable[[str, Any], Estimate]
"""A point of a panel, from its curve's label and its place on the horizontal axis."""


def draw_curves(
    name: str,
    title: str,
    curves: Iterable[str],
    x_label: str,
    xs: Sequence[float],
    panels: Mapping[str, tuple[str, Height]],
    *,
    log_x: bool = False,
) -> Table:
    """`panels` has each one's label and points, by the name of its metric in the table."""
    labels = list(curves)
    found = {
        (label, metric, x): value
        for metric, (_, height) in panels.items()
        for label in labels
        for x in xs
        if not isnan((value := height(label, x)).mean)
    }

    def dot(label: str, metric: str, x: float) -> Dot:
        """Only a slot can be missing from a run. The other panels tell how many runs there were."""
        value = found.get((label, metric, x))
        runs = max((found[at].runs for y in panels if (at := (label, y, x)) in found), default=0)
        if value is None or not metric.endswith("_slot") or value.runs == runs:
            return Dot(x, value)
        return Dot(x, value, f"({value.runs}/{runs})", is_partial=True)

    drawn = [
        Panel("", Label(y_label), [[dot(label, metric, x) for x in xs] for label in labels])
        for metric, (y_label, _) in panels.items()
    ]
    is_partial = any(x.is_partial for panel in drawn for dots in panel.curves for x in dots)
    footnotes = [_PARTIAL] * is_partial
    chart = Chart(drawn, Label(x_label), labels, title=title, footnotes=footnotes, log_x=log_x)
    points = [CurvePoint(label, y, x, *value) for (label, y, x), value in found.items()]
    return Table(name, CurvePoint._fields, points, draw(chart))
