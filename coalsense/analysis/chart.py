"""Draws panels of curves with their intervals, at the size at which a journal prints them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, inf
from typing import Any, NamedTuple

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import offset_copy

from coalsense.analysis import plotting
from coalsense.analysis.labels import Label
from coalsense.analysis.plotting import literal
from coalsense.analysis.statistics import Estimate
from coalsense.analysis.units import number

_COLUMN_INCHES, _PAGE_INCHES = 3.48, 7.13  # just within IEEEtran's 252 and 516 TeX points
_FONT_POINTS, _LINE_INCHES, _LETTERS_AN_INCH = 8, 0.135, 18
_TEXT: Any = {"font.family": plotting.FONTS, "font.size": _FONT_POINTS, "text.usetex": False}
_GAP_INCHES = 0.04
_APART_POINTS = 2.5
"""How far curves are set beside each other, so that none hides another's markers and bars."""


class Dot(NamedTuple):
    """A point of a curve. With no value, the curve breaks there."""

    x: float
    value: Estimate | None
    marks: str = ""
    is_partial: bool = False


class Panel(NamedTuple):
    """One pair of axes, with the dots of each of the chart's curves."""

    title: str
    y_label: Label
    curves: Sequence[Sequence[Dot]]

    @property
    def drawn(self) -> list[tuple[float, Estimate]]:
        return [(dot.x, dot.value) for dots in self.curves for dot in dots if dot.value]


@dataclass(frozen=True)
class Chart:
    """Panels of one quantity share its scale, and fit a column. Others lie across a page."""

    panels: Sequence[Panel]
    x_label: Label
    legend: Sequence[str] = ()
    legend_title: str = ""
    title: str = ""
    footnotes: Sequence[str] = ()
    names: Sequence[str] = ()
    """If x is no number, the names of its places 0, 1 and so on. Their dots are not joined."""
    ticks: Mapping[float, str] | None = None
    """If x is a number, the user's own names for its values."""
    log_x: bool = False
    steps: bool = False
    """Whether a value holds until the next dot. Intervals are then bands."""
    is_fraction: bool = False
    paired: bool = False
    """Whether curves come in twos: a prediction as a line, and its measurement as markers."""

    @property
    def has_one_scale(self) -> bool:
        return len({panel.y_label for panel in self.panels}) == 1

    @property
    def grid(self) -> tuple[int, int]:
        count = len(self.panels)
        if not self.has_one_scale:
            return 1, count
        return (count, 1) if count <= 3 or self.is_sideways else (ceil(count / 2), 2)

    @property
    def is_sideways(self) -> bool:
        """Long names go down the side, where they have room."""
        room = 48 if self.has_one_scale and len(self.panels) <= 3 else 24
        return len(self.names) * (max(map(len, self.names), default=0) + 1) > room


def draw(chart: Chart) -> Figure:
    rows, columns = chart.grid
    width = _COLUMN_INCHES if chart.has_one_scale else _PAGE_INCHES
    panel_inches = _panel_inches(chart)
    with rc_context(_TEXT):
        figure = Figure(dpi=200)
        all_axes: list[Axes] = []
        for index, panel in enumerate(chart.panels):
            first = all_axes[0] if all_axes and chart.has_one_scale else None
            axes = figure.add_subplot(rows, columns, index + 1, sharex=first, sharey=first)
            all_axes.append(plotting.ruled(axes))
            axes.tick_params(labelsize=_FONT_POINTS, labelfontfamily=plotting.FONTS)
            _draw_curves(axes, chart, panel)
            if panel.title:
                axes.set_title(_fitted(panel.title, width / columns - 0.3, 4), size="medium", pad=3)
        for index, (axes, panel) in enumerate(zip(all_axes, chart.panels, strict=True)):
            labels = _scale(axes, chart, panel)
            is_lowest, is_first = index + columns >= len(all_axes), index % columns == 0
            has_left = is_first or not (chart.has_one_scale or chart.is_sideways)
            axes.tick_params(labelbottom=is_lowest, labelleft=has_left)
            if is_lowest:
                axes.set_xlabel(_fitted(labels[0], (width - chart.is_sideways) / columns - 0.3, 4))
            if rows == 1 and has_left:
                axes.set_ylabel(_fitted(labels[1], panel_inches + 0.45, 4))
            _write_marks(axes, chart, panel, panel_inches)
        side = _fitted(labels[1], rows * panel_inches + 0.5, 3)
        shared = figure.supylabel(side, size="medium") if rows > 1 else None
        middle = _frame(figure, chart, width, rows * (panel_inches + 0.2 * (rows > 1)) + 0.45)
        if shared:
            shared.set_y(middle)
    return figure


def _panel_inches(chart: Chart) -> float:
    usual = 1.75 if chart.grid[0] == 1 else 1.05 if chart.grid[0] <= 4 else 0.9
    if not chart.is_sideways:
        return usual
    lines = max(_name(name).count("\n") + 1.5 for name in chart.names)
    return min(max(usual, _LINE_INCHES * lines * len(chart.names)), 24 / chart.grid[0])


def _fitted(text: object, inches: float, lines: int) -> str:
    return literal(text, int(inches * _LETTERS_AN_INCH), lines)


def _name(text: str) -> str:
    return literal(text, 20, 5)


def _look(chart: Chart, index: int) -> dict[str, Any]:
    if not chart.paired:
        return plotting.small_style(index, joined=not chart.names)
    pair, is_measured = divmod(index, 2)
    look = plotting.small_style(pair, joined=not (chart.names or is_measured))
    dash = {"marker": "|" if chart.is_sideways else "_", "markersize": 7}
    return look if is_measured else look | dash


def _shift_points(chart: Chart, panel: Panel, index: int) -> float:
    """How far to the side a curve is set. A line with no bars stays, so that equal ones meet."""
    if chart.steps or not (chart.names or any(x.low is not None for _, x in panel.drawn)):
        return 0
    together = 2 if chart.paired else 1
    count, place = len(panel.curves) // together, index // together
    apart = min(_APART_POINTS, 12 / count) * (2.5 if chart.names else 1)
    return apart * (place - (count - 1) / 2)


def _draw_curves(axes: Axes, chart: Chart, panel: Panel) -> None:
    for index, dots in enumerate(panel.curves):
        if chart.steps:
            plotting.steps(axes, index, [x.x for x in dots], [x.value for x in dots])
            continue
        shift = _shift_points(chart, panel, index)
        x, y = (0, -shift) if chart.is_sideways else (shift, 0)
        plotting.curve(
            axes,
            index,
            "",
            [dot.x for dot in dots],
            [dot.value for dot in dots],
            sideways=chart.is_sideways,
            hollow=[dot.is_partial for dot in dots],
            transform=offset_copy(axes.transData, axes.figure, x, y, "points"),  # type: ignore[arg-type]
            **_look(chart, index),
        )


def _scale(axes: Axes, chart: Chart, panel: Panel) -> tuple[Label, Label]:
    """Sets the limits and ticks, and gives the horizontal label and the vertical."""
    across, up = ("y", "x") if chart.is_sideways else ("x", "y")
    places: Axis = getattr(axes, f"{across}axis")
    heights: Axis = getattr(axes, f"{up}axis")
    xs = sorted({dot.x for each in chart.panels for dots in each.curves for dot in dots})
    x_label = chart.x_label
    if chart.names:
        names = map(_name if chart.is_sideways else literal, chart.names)
        places.set_ticks(range(len(chart.names)), list(names))
        ends = -0.5, len(chart.names) - 0.5
        axes.set(**{f"{across}lim": ends[::-1] if chart.is_sideways else ends})
    else:
        if chart.log_x:
            axes.set_xscale("log")
            axes.set_xlim(xs[0] / (spare := (xs[-1] / xs[0]) ** 0.06), xs[-1] * spare)
            axes.set_xticks(xs[:: ceil(len(xs) / 8)])
            axes.minorticks_off()
        else:
            axes.set_xlim(_with_margins(xs or [0]))
            is_whole = all(type(x) is int for x in xs)
            places.set_major_locator(_locator(6 if chart.grid[1] == 1 else 5, is_whole))
        if chart.ticks:
            places.set_ticks(list(chart.ticks), list(map(_name, chart.ticks.values())))
        else:
            x_label = _in_prefixed_unit(places, x_label, xs)
    scaled_together = chart.panels if chart.has_one_scale else [panel]
    values = [value for each in scaled_together for _, value in each.drawn]
    ys = [y for x in values for y in x[:3] if y is not None]
    ys += [0.0, 1.0] if chart.is_fraction else [0.0] * chart.paired
    axes.set(**{f"{up}lim": _with_margins(ys if any(ys) else [0, 1])})
    heights.set_major_locator(_locator(5 if chart.grid[0] == 1 and up == "y" else 4))
    y_label = _in_prefixed_unit(heights, panel.y_label, ys)
    return (y_label, x_label) if chart.is_sideways else (x_label, y_label)


def _locator(most: int, is_whole: bool = False) -> MaxNLocator:
    return MaxNLocator(most + 1, steps=(1, 2, 2.5, 5, 10), integer=is_whole)


def _with_margins(values: Sequence[float]) -> tuple[float, float]:
    least, most = min(values), max(values)
    spare = 0.07 * (most - least if most - least > 1e-9 * abs(most) else abs(most) or 1)
    return least - spare, most + spare


def _in_prefixed_unit(axis: Axis, label: Label, values: Sequence[float]) -> Label:
    """Ticks are plain numbers, in the unit of the label that this gives."""
    scale, prefixed = label.prefixed(values)
    axis.set_major_formatter(FuncFormatter(lambda x, _: number(x / scale, 9).replace("-", "−")))
    return prefixed


def _write_marks(axes: Axes, chart: Chart, panel: Panel, panel_inches: float) -> None:
    """Beside each dot, or a curve of steps' last. Marks that would overlap are moved apart."""
    by_place: dict[float, list[tuple[float, int, str]]] = {}
    for index, dots in enumerate(panel.curves):
        for dot in dots[-1:] if chart.steps else dots:
            if dot.value and dot.marks:
                y = (dot.value.high if chart.is_sideways else None) or dot.value.mean
                by_place.setdefault(dot.x, []).append((y, index, dot.marks.strip()))
    bottom, top = axes.get_ylim()
    for x, marked in by_place.items():
        free = -inf
        for y, index, marks in sorted(marked):
            if chart.is_sideways:
                place, offset = (y, x), (4.0, -_shift_points(chart, panel, index))
            else:
                height = 72 * panel_inches * (y - bottom) / (top - bottom)
                lift = max(4.0, free - height)
                free = height + lift + _FONT_POINTS
                beside = index if chart.names else len(panel.curves) - 1
                place, offset = (x, y), (3 + _shift_points(chart, panel, beside), lift)
            axes.annotate(
                marks,
                place,
                offset,
                textcoords="offset points",
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0},
                va="center",
                color=_look(chart, index)["color"],
            )


def _frame(figure: Figure, chart: Chart, width: float, panels_inches: float) -> float:
    """Sizes the figure around its panels: the title and legend above, and the footnotes below.

    Gives the height of the panels' middle, as a part of the figure's.
    """
    title = figure.text(0.5, 1, _fitted(chart.title, width, 2), ha="center", va="top")
    notes = "\n".join(_fitted(note, width * 1.1, 4) for note in chart.footnotes)
    footer = figure.text(0, 0, notes, va="bottom")
    legend = _legend(figure, chart, width) if chart.legend else None
    for text in figure.findobj(Text):
        text.set_linespacing(1.15)

    def inches(artist: Artist | None) -> float:
        return _GAP_INCHES + (artist.get_window_extent().height / figure.dpi if artist else 0)

    top, below = inches(title if chart.title else None), inches(footer if notes else None)
    height = top + inches(legend) + panels_inches + below
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained", rect=(0, below / height, 1, panels_inches / height))
    title.set_y(1 - _GAP_INCHES / height)
    footer.set_position((_GAP_INCHES / width, _GAP_INCHES / height))
    if legend:
        legend.set_bbox_to_anchor((0.5, 1 - top / height))
    return (below + 0.1 + panels_inches / 2) / height


def _legend(figure: Figure, chart: Chart, width: float) -> Legend:
    entries = [_fitted(entry, width - 0.6, 3) for entry in chart.legend]
    widths = [0.55 + max(map(len, entry.split("\n"))) / _LETTERS_AN_INCH for entry in entries]
    rows = 1 if sum(widths) <= width else ceil(len(entries) / max(width // max(widths), 1))
    looks = [_look(chart, n) for n in range(len(entries))]
    legend = figure.legend(
        [Line2D([], [], **look) for look in looks],
        ["-"] * len(entries),
        title=_fitted(chart.legend_title, width, 2),
        loc="upper center",
        ncols=ceil(len(entries) / rows),
        frameon=False,
        handlelength=3,
        handletextpad=0.4,
        columnspacing=1.1,
        labelspacing=0.3,
        borderpad=0,
        borderaxespad=0,
    )
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        text.set_text(entry)  # given at first, one that begins with _ could be left out
    return legend
