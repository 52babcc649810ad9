"""One style for every plot. Curves differ in marker and dashes, so that they read in grey."""

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font

from coalsense.analysis.statistics import Estimate

FONTS = ["STIXGeneral", "DejaVu Sans"]
"""Both come with matplotlib. The first matches a journal's Times, and is quick to embed in PDF."""

_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_DASHES = ("-", "--", "-.", ":")


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    """Empty axes, for a figure that is no `Chart`."""
    size = max(4.2 * columns, 6.0), 3.2 * rows + 0.5
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    axes = [figure.add_subplot(rows, columns, index + 1) for index in range(rows * columns)]
    return figure, list(map(ruled, axes))


def ruled(axes: Axes) -> Axes:
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def style(index: int, joined: bool = True) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)] if joined else "none",
        "markersize": 5,
        "markerfacecolor": "white",
        "linewidth": 1.4,
    }


def small_style(index: int, joined: bool = True) -> dict[str, Any]:
    """For a figure that is printed at its own size. Its markers are filled."""
    look = style(index, joined)
    return look | {"markersize": 3.8, "markerfacecolor": look["color"], "linewidth": 1.0}


def literal(text: object, width: int = 0, lines: int | None = None) -> str:
    """Matplotlib would take $...$ for mathematics, and draw a box for what its font lacks.

    With a `width`, in letters, the text is also wrapped.
    """
    font = get_font(findfont(FONTS[-1]))
    drawn = "".join(
        x if x == "\n" or font.get_char_index(ord(x)) else f"(U+{ord(x):04X})" for x in str(text)
    )
    if width:
        drawn = textwrap.fill(drawn, width, max_lines=lines, placeholder=" ...")
    return drawn.replace("$", r"\$")


def curve(
    axes: Axes,
    index: int,
    label: str,
    xs: Sequence[Any],
    estimates: Sequence[Estimate | None],
    joined: bool = True,
    sideways: bool = False,
    hollow: Sequence[bool] = (),
    **options: Any,
) -> None:
    """Means with bars. The line breaks where there is no estimate."""
    means, lows, highs = _columns(estimates)
    look = style(index, joined) | options
    errors: dict[str, Any] = {
        "xerr" if sideways else "yerr": np.maximum([means - lows, highs - means], 0)
    }
    across, up = (means, xs) if sideways else (xs, means)
    axes.errorbar(across, up, label=literal(label), capsize=2, elinewidth=0.8, **errors, **look)
    if any(hollow):
        look |= {"linestyle": "none", "markerfacecolor": "white", "zorder": 3}
        axes.plot(np.compress(hollow, across), np.compress(hollow, up), **look)


def steps(
    axes: Axes, index: int, xs: Sequence[float], estimates: Sequence[Estimate | None]
) -> None:
    """Means that each hold until the next, in the band of their intervals."""
    means, lows, highs = _columns(estimates)
    look = small_style(index)
    axes.fill_between(xs, lows, highs, step="post", color=look["color"], alpha=0.1, linewidth=0)
    axes.plot(xs, means, drawstyle="steps-post", markevery=[], **look)
    if xs:  # staggered, so that curves which coincide still show their own markers
        places = xs[0] + (np.arange(4) + (0.2 + 0.29 * index) % 1) / 4 * (xs[-1] - xs[0])
        heights = means[np.searchsorted(xs, places, side="right") - 1]
        axes.plot(places, heights, **small_style(index, joined=False))


def _columns(estimates: Sequence[Estimate | None]) -> Any:
    """The means, the lower ends and the upper ends, with NaN for what there is not."""
    return np.array([x[:3] if x else [None] * 3 for x in estimates], float).reshape(-1, 3).T


def legend(figure: Figure, axes: Axes, columns: int = 4) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, handlelength=3.5
    )


def save(figure: Figure, *paths: Path, png_text: dict[str, str] | None = None) -> None:
    """In each path's format, with no date. A PDF has TrueType, since journals refuse Type 3."""
    metadata: dict[str, Any] = {
        ".png": png_text,
        ".pdf": {"CreationDate": None},
        ".svg": {"Date": None},
    }
    if engine := figure.get_layout_engine():  # once, where each file would do it and draw twice
        engine.execute(figure)
    figure.set_layout_engine(None)
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "coalsense", "savefig.bbox": "standard"}):
        for path in paths:
            figure.savefig(path, dpi="figure", metadata=metadata[path.suffix.lower()])
    figure.set_layout_engine(engine)
