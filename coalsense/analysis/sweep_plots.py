"""A sweep's plot: one varied key along the axis, a line for another, and panels for the rest."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from coalsense.analysis import plotting
from coalsense.analysis.chart import Chart, Dot, Panel, draw
from coalsense.analysis.doubts import DOUBT_MARK
from coalsense.analysis.labels import Label
from coalsense.analysis.metrics import is_metric
from coalsense.analysis.points import (
    FIGURES,
    Point,
    Remark,
    footnotes,
    is_measured,
    means,
    parts_reached,
)
from coalsense.analysis.selection import Selection, Setting, SweepRuns
from coalsense.analysis.spreadsheet import write_csv
from coalsense.analysis.statistics import is_true_or_false
from coalsense.scenario.files.folders import writing_to
from coalsense.scenario.keys.values import nearest
from deploy.errors import InputError

# Of each group, a sweep draws the first that it has.
_USUAL = (
    ("converged",),
    ("stable_slot", "last_switch_slot"),
    ("first_converged_slot", "converged_slot"),
    ("switch_count",),
    ("payoff_sum",),
    ("throughput_bps",),
    ("net_throughput_bps", "observed_throughput_bps"),
    ("regret_bits",),
    ("guard_cost_bits",),
    ("over_limit_slots",),
    ("true_over_limit_slots",),
    ("field_bits",),
)
_FILE_TYPES = [".pdf", ".svg", ".png"]
_MOST = 12
"""Of lines, and of panels."""
_LOG_SPAN = 50


class TooCrowded(InputError):
    """There are more lines or panels than a figure can hold."""


class Layout(NamedTuple):
    """Where each varied key goes. `x` and `lines` have one key or none."""

    x: list[str]
    lines: list[str]
    panels: list[str]


class Plot(NamedTuple):
    """A figure, and the numbers that it shows."""

    figure: Figure
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    points: Sequence[Point]

    def save(self, path: Path, overwrite: bool = False) -> Path:
        """The numbers go beside the figure. Gives their path."""
        if path.suffix.lower() not in _FILE_TYPES:
            raise InputError(
                f"--out {path}: must end in {', '.join(_FILE_TYPES[:-1])} or {_FILE_TYPES[-1]}; "
                f"the nearest is {nearest(path.suffix, _FILE_TYPES)}"
            )
        table = path.with_suffix(".csv")
        if table.name in ("runs.csv", "summary.csv") and (path.parent / "sweep.json").exists():
            raise InputError(f"--out {path}: {table} is the sweep's own; choose another name")
        for each in path, table:
            if os.path.lexists(each) and not overwrite:
                raise InputError(f"{each}: already exists; choose another, or pass --force")
        with writing_to(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            plotting.save(self.figure, path)
            write_csv(table, self.header, self.rows)
        return table


def plot(
    selection: Selection,
    x: str | None = None,
    lines: str | None = None,
    panels: str | None = None,
    reached: bool = False,
) -> Plot:
    key, *others = selection.shown
    if others:
        raise InputError(f"--show {','.join(selection.shown)}: a plot takes one key")
    if reached and x is not None:
        raise InputError("--reached and --x are both given; with --reached the axis is the slot")
    points = (parts_reached if reached else means)(selection, key)
    layout = layout_of(selection, x, lines, panels, has_x=not reached)
    header = [*selection.sweep.keys, *["slot"] * reached, *FIGURES]
    rows = [[*each.setting, *[each.slot] * reached, *each.figures()] for each in points]
    return Plot(draw(_chart(selection, key, points, layout, reached)), header, rows, points)


def selections_to_plot(sweep: SweepRuns, named: Sequence[str] = ()) -> list[Selection]:
    """A sweep's own plots: the keys that are `named`, the user's metrics, and the usual results."""
    others = [key for key in named if not any(key in group for group in _USUAL)]
    groups = [*zip(others), *zip(filter(is_metric, sweep.result_keys)), *_USUAL, *zip(named)]
    rows = [row for row in sweep.rows if row["status"] != "error"]
    keys = [next((key for key in group if is_measured(rows, key)), None) for group in groups]
    return [Selection(sweep, key) for key in dict.fromkeys(filter(None, keys))]


def layout_of(
    selection: Selection,
    x: str | None = None,
    lines: str | None = None,
    panels: str | None = None,
    has_x: bool = True,
) -> Layout:
    """Unless they are named, numbers go along the axis, and names get the lines."""
    flags = {"--x": x, "--lines": lines, "--panels": panels}
    layout = Layout(*([] if k is None else [selection.varied_key(f, k)] for f, k in flags.items()))
    named = [key for keys in layout for key in keys]
    if twice := [key for key in named if named.count(key) > 1]:
        raise InputError(f"{twice[0]}: is given to more than one of {', '.join(flags)}")
    values = {key: selection.values(key) for key in selection.varying if key not in named}

    def fitness_for_x(key: str) -> tuple[bool, bool, int]:
        return len(values[key]) > _MOST, _are_numbers(values[key]), len(values[key])

    def fitness_for_lines(key: str) -> tuple[bool, int]:
        return all(type(value) is str for value in values[key]), -len(values[key])

    if has_x and not layout.x and values:
        layout.x.append(max(values, key=fitness_for_x))
        del values[layout.x[0]]
    if not layout.lines and values:
        layout.lines.append(max(values, key=fitness_for_lines))
        del values[layout.lines[0]]
    layout.panels.extend(values)
    if has_x and not layout.x:  # a key with one value still says what the point is
        layout.x.extend([key for key in selection.sweep.keys if key not in named][:1])
    for keys, what in (layout.lines, "lines"), (layout.panels, "panels"):
        check_fits(selection, keys, len(selection.parts(keys)), what)
    return layout


def check_fits(selection: Selection, keys: Sequence[str], count: int, what: str) -> None:
    if count > _MOST:
        raise TooCrowded(
            f"{selection.sweep.name}: {' and '.join(keys)} would make {count} {what}, and a plot "
            f"holds {_MOST}; plot some of the settings with --where"
        )


def _are_numbers(values: Sequence[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


class XAxis:
    """The places of a varied key's values, or of a sweep's only setting, or of slots."""

    def __init__(self, selection: Selection, keys: Sequence[str], slots: Label | None = None):
        self._selection, self._keys, self._slots = selection, keys, slots
        self._values = [value for key in keys for value in selection.values(key)]
        self._is_numeric = len(self._values) > 1 and _are_numbers(self._values)

    def dots(self, points: Iterable[Point], keys: Sequence[str], part: Setting) -> list[Dot]:
        """The curve of those points in which `keys` have these values."""
        chosen = [each for each in points if self._selection.part(each.setting, keys) == part]
        chosen.sort(key=self._place)
        return [Dot(self._place(x), x.value, x.marks, x.is_partial) for x in chosen]

    def chart(self, panels: Sequence[Panel], **rest: Any) -> Chart:
        labels, values = self._selection.labels, self._values
        if self._slots:
            return Chart(panels, self._slots, steps=True, **rest)
        label = labels.varied(*self._keys) if self._keys else Label("")
        if self._is_numeric:
            ticks = {x: labels.value(x) for x in values} if labels.renames(values) else None
            is_wide = 0 < _LOG_SPAN * min(values) <= max(values)
            return Chart(panels, label, ticks=ticks, log_x=is_wide, **rest)
        return Chart(panels, label, names=[*map(labels.value, values)] or ["all runs"], **rest)

    def _place(self, point: Point) -> Any:
        if not self._keys:
            return point.slot or 0
        (value,) = self._selection.part(point.setting, self._keys)
        return value if self._is_numeric else self._values.index(value)


def _chart(
    selection: Selection, key: str, points: Sequence[Point], layout: Layout, reached: bool
) -> Chart:
    labels, points = selection.labels, _with_one_doubt(points)
    axis = XAxis(selection, layout.x, labels.shown(key) if reached else None)
    y_label, is_fraction = _y_label(selection, key, reached)
    lines, placed = selection.parts(layout.lines), [each for keys in layout for each in keys]

    def panel(part: Setting) -> Panel:
        title = "; ".join(
            f"{labels.varied(each).words}: {labels.value_with_unit(each, value)}"
            for each, value in zip(layout.panels, part, strict=True)
        )
        curves = [axis.dots(points, layout.panels + layout.lines, part + line) for line in lines]
        return Panel(title, y_label, curves)

    intervals = ("bands" if reached else "bars") * any(each.has_interval for each in points)
    return axis.chart(
        list(map(panel, selection.parts(layout.panels))),
        legend=[labels.value(value) for line in lines for value in line],
        legend_title="".join(str(labels.varied(each)) for each in layout.lines),
        footnotes=[selection.method(placed, intervals), *footnotes(points)],
        is_fraction=is_fraction,
    )


def _y_label(selection: Selection, key: str, reached: bool) -> tuple[Label, bool]:
    """The label, and whether it is of a fraction of the runs."""
    label = selection.labels.shown(key)
    if reached:
        return Label("Fraction of runs that got there"), True
    if selection.against:
        return Label(f"{label.words}, ratio to {selection.baseline_words()}"), False
    if is_true_or_false(selection.sweep.rows, key):
        return Label(label.words, "fraction of runs" if is_metric(key) else "fraction"), True
    return label, False


def _with_one_doubt(points: Sequence[Point]) -> Sequence[Point]:
    """If no interval of several can be trusted, one footnote says so, in place of every mark."""
    barred = [each for each in points if each.has_interval]
    if len(barred) < 2 or not all(DOUBT_MARK in each.marks for each in barred):
        return points
    of_all = Remark("", "", f"{DOUBT_MARK} None of the intervals can be trusted.")
    return [
        each._replace(remarks=[of_all if x.mark == DOUBT_MARK else x for x in each.remarks])
        for each in points
    ]
