"""One style for every plot. Curves differ in marker and dashes, so that they read in grey."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

from coalsense.analysis.statistics import Estimate

_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_DASHES = ("-", "--", "-.", ":")


def panels(
    rows: int, columns: int, height: float = 3.2, dpi: int = 110
) -> tuple[Figure, list[Axes]]:
    figure = Figure(
        figsize=(max(4.2 * columns, 6.0), height * rows + 0.5), dpi=dpi, layout="constrained"
    )
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(rows * columns)]
    for each in axes:
        each.grid(alpha=0.3)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def style(index: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markersize": 5,
        "markerfacecolor": "white",
        "linewidth": 1.4,
    }


def literal(text: object) -> str:
    """Matplotlib would take $...$ for mathematics, and draw a box for what its font lacks."""
    font = get_font(findfont(FontProperties()))
    drawn = (
        x if x == "\n" or font.get_char_index(ord(x)) else f"(U+{ord(x):04X})" for x in str(text)
    )
    return "".join(drawn).replace("$", r"\$")


def curve(
    axes: Axes,
    index: int,
    label: str,
    xs: Sequence[Any],
    estimates: Sequence[Estimate | None],
    joined: bool = True,
    sideways: bool = False,
) -> None:
    points = [(x, value) for x, value in zip(xs, estimates, strict=True) if value is not None]
    below = [0.0 if e.low is None else max(e.mean - e.low, 0.0) for _, e in points]
    above = [0.0 if e.high is None else max(e.high - e.mean, 0.0) for _, e in points]
    look = style(index)
    if not joined:
        look["linestyle"] = "none"
    look["xerr" if sideways else "yerr"] = [below, above]
    places, means = [x for x, _ in points], [value.mean for _, value in points]
    axes.errorbar(
        means if sideways else places,
        places if sideways else means,
        label=literal(label),
        capsize=2,
        elinewidth=0.8,
        **look,
    )


def legend(figure: Figure, axes: Axes, columns: int = 4) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, handlelength=3.5
    )


def save(figure: Figure, path: Path, png_text: dict[str, str] | None = None) -> None:
    """As PNG and as PDF. The PDF has TrueType fonts, since journals refuse Type 3."""
    figure.savefig(path.with_suffix(".png"), metadata=png_text)
    figure.set_layout_engine("none")  # laying it out again would double the time
    with rc_context({"pdf.fonttype": 42}):
        figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})
