"""The means of predicted and measured overhead in each setting of a sweep."""

from pathlib import Path

from coalsense.analysis.doubts import DOUBT_MARK
from coalsense.analysis.labels import result_label
from coalsense.analysis.markup import Table
from coalsense.analysis.metrics import MESSAGE_PREFIX
from coalsense.analysis.overhead.of_row import QUANTITIES, columns_of
from coalsense.analysis.points import Point, footnotes, means
from coalsense.analysis.selection import Selection, SweepRuns
from coalsense.scenario.files.folders import writing_to
from deploy.errors import InputError

_SIDES = "predicted", "measured"
_WHEN_PREDICTED = (
    "The predictions assume no faults, and most assume the paper's own game on a fixed network. "
    "That of the FA exchange is for `paper` runs that converge. Under faults, the result "
    "multiple_winner_slots counts the slots with over 2 bits of actions."
)


class SweepOverhead:
    """Each quantity that has a prediction in some setting, with both means on the same runs."""

    def __init__(self, sweep: SweepRuns) -> None:
        _check_has_messages(sweep)
        quantities = [x for x in QUANTITIES if columns_of(x)[0] in sweep.result_keys]
        if not quantities:
            raise InputError(f"{sweep.name}: no run has a prediction. {_WHEN_PREDICTED}")
        self._selection = Selection(sweep, [key for x in quantities for key in columns_of(x)])
        self._points = {x: [self._means(key) for key in columns_of(x)] for x in quantities}

    def tables(self) -> list[Table]:
        selection, labels = self._selection, self._selection.labels
        header = [str(labels.varied(key)) for key in selection.sweep.keys]
        header += "Predicted", "Measured", "Equal in"
        return [
            (
                str(result_label(quantity)),
                header,
                [
                    [*map(labels.value, one.setting), *self._cells(quantity, one, other)]
                    for one, other in zip(*sides, strict=True)
                ],
            )
            for quantity, sides in self._points.items()
        ]

    def notes(self) -> list[str]:
        method = self._selection.method(self._selection.sweep.keys, "")
        notes = [
            f"Means of {method} Actions and the FA exchange are counted up to convergence.",
            "Under `robust` and `lean`, SUs leave out some votes.",
        ]
        if "fa_computations" in self._points:
            notes.append("Eq. (22) also counts FA rates that nobody needs, so it may be too high.")
        return [*notes, *footnotes(self._all_points()), _WHEN_PREDICTED]

    def numbers(self) -> tuple[list[str], list[list[object]]]:
        """A header, and a row for each quantity and each setting that has a prediction for it."""
        header = [*self._selection.sweep.keys, "quantity", *_SIDES, "runs", "equal_runs"]
        return header, [
            [*one.setting, x, one.value.mean, other.value.mean, one.value.runs, self._equal(x, one)]
            for x, sides in self._points.items()
            for one, other in zip(*sides, strict=True)
            if one.value and other.value
        ]

    def save_plot(self, stem: Path) -> None:
        """As PNG and PDF, with a panel for each quantity. Other varied keys get pairs of lines."""
        from coalsense.analysis import plotting
        from coalsense.analysis.chart import Panel, draw
        from coalsense.analysis.sweep_plots import XAxis, check_fits, layout_of

        selection, labels = self._selection, self._selection.labels
        layout = layout_of(selection)
        axis, others = XAxis(selection, layout.x), [*layout.lines, *layout.panels]
        parts = selection.parts(others)
        check_fits(selection, others, len(parts), "lines")
        panels = [
            Panel(
                "",
                result_label(quantity),
                [axis.dots(points, others, part) for part in parts for points in sides],
            )
            for quantity, sides in self._points.items()
        ]
        chart = axis.chart(
            panels,
            paired=True,
            legend=[", ".join([*map(labels.value, part), x]) for part in parts for x in _SIDES],
            legend_title="; ".join(str(labels.varied(key)) for key in others),
            footnotes=[
                selection.method([*layout.x, *others], ""),
                *footnotes(self._all_points()),
            ],
        )
        with writing_to(stem.parent):
            stem.parent.mkdir(exist_ok=True)
            plotting.save(draw(chart), stem.with_suffix(".png"), stem.with_suffix(".pdf"))

    def _means(self, key: str) -> list[Point]:
        """With no interval: both sides are of the very same runs, so their gap is not luck."""
        return [
            each._replace(
                value=each.value and each.value._replace(low=None, high=None),
                remarks=[x for x in each.remarks if each.value and x.mark != DOUBT_MARK],
            )
            for each in means(self._selection, key)
        ]

    def _all_points(self) -> list[Point]:
        return [each for sides in self._points.values() for points in sides for each in points]

    def _equal(self, quantity: str, point: Point) -> int:
        """The runs whose measurement is just what was predicted."""
        predicted, measured = columns_of(quantity)
        rows = self._selection.sweep.runs[point.setting].by_seed.values()
        return sum(predicted in row and row[predicted] == row[measured] for row in rows)

    def _cells(self, quantity: str, predicted: Point, measured: Point) -> list[str]:
        if not (predicted.value and measured.value):
            return ["-"] * 3
        equal = f"{self._equal(quantity, predicted)} of {predicted.value.runs}"
        return [
            f"{predicted.value.mean:,.1f}",
            f"{measured.value.mean:,.1f}{measured.marks}",
            equal,
        ]


def _check_has_messages(sweep: SweepRuns) -> None:
    if sweep.manifest["engine"] == "model":
        raise InputError(f"{sweep.name}: the model engine sends no messages; use --engine sim")
    rows = [row for runs in sweep.runs.values() for row in runs.by_seed.values()]
    if not rows:
        raise InputError(f"{sweep.name}: has no completed run")
    if not all(any(key.startswith(MESSAGE_PREFIX) for key in row) for row in rows):
        raise InputError(
            f"{sweep.name}: an older release saved its runs, without their predicted and "
            f"measured overhead; repeat it with: coalsense sweep {sweep.name} --out DIR"
        )
