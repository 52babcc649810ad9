"""A sweep's plots: the first varied key along one axis, a curve for each of the rest."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from coalsense.analysis import plotting
from coalsense.analysis.doubts import DOUBT_MARK
from coalsense.analysis.metrics import is_metric
from coalsense.analysis.statistics import CUT_OFF_NOTE, Summary
from coalsense.analysis.sweep_tables import setting_text
from coalsense.analysis.units import unit_of

PLOTTED = {
    "converged": "Fraction of runs converged",
    "first_converged_slot": "First convergence (slot)",
    "last_switch_slot": "Last switch (slot)",
    "converged_slot": "Last convergence (slot)",
    "switch_count": "Switches",
    "payoff_sum": "Sum of payoffs",
    "throughput_bps": "Throughput by the formulas",
    "net_throughput_bps": "Data delivered",
    "observed_throughput_bps": "Data delivered, sensing time not taken off",
    "regret_bits": "Regret (bits)",
    "guard_cost_bits": "The guard's cost (bits)",
    "over_limit_slots": "Slots over the PU limit, as SUs reckon",
    "true_over_limit_slots": "Slots really over the PU limit",
    "field_bits": "Control traffic (field bits)",
}
# These are plotted only for a sweep from a release that did not have the better key.
_STAND_INS = {
    "converged_slot": "first_converged_slot",
    "observed_throughput_bps": "net_throughput_bps",
}
_MARK_NOTES = {DOUBT_MARK: "The interval cannot be trusted; see summary.csv", "*": CUT_OFF_NOTE}
_MAX_LEGEND = 12
# A journal's column, so that a plot is printed at its own size.
_WIDTH_INCHES, _FONT_POINTS = 3.5, 8


def sweep_plots(keys: Sequence[str], summaries: Sequence[Summary]) -> Iterator[tuple[str, Figure]]:
    measured = {key: None for each in summaries for key, value in each.estimates.items() if value}
    for metric in [*filter(is_metric, measured), *PLOTTED]:
        if metric in measured and _STAND_INS.get(metric) not in measured:
            with rc_context({"font.size": _FONT_POINTS}):
                figure = _plot(keys, summaries, metric)
            yield metric, figure


def _plot(keys: Sequence[str], summaries: Sequence[Summary], metric: str) -> Figure:
    curves: dict[tuple[object, ...], list[Summary]] = {}
    for each in summaries:
        curves.setdefault(each.setting[1:], []).append(each)
    firsts = list(dict.fromkeys(_first(each) for each in summaries))
    is_numeric = all(type(first) in (int, float) for first in firsts)
    # Settings that are not numbers go down the side, where long names have room.
    names = [] if is_numeric else [_wrapped(setting_text(first), 20, 5) for first in firsts]
    legends = [
        _wrapped(", ".join(map("{} = {}".format, keys[1:], map(setting_text, rest))), 44, 3)
        for rest in curves
    ]
    has_legend = 1 < len(curves) <= _MAX_LEGEND
    lines = len(names) * max((name.count("\n") + 1.5 for name in names), default=0)
    legend_lines = has_legend * sum(legend.count("\n") + 1.3 for legend in legends)
    figure, (axes,) = plotting.panels(1, 1, dpi=200)
    height = min(max(2.5, 1 + 0.15 * lines), 26) + 0.145 * legend_lines
    figure.set_size_inches(_WIDTH_INCHES, height)
    axes.tick_params(labelsize=_FONT_POINTS)
    for index, (legend, group) in enumerate(zip(legends, curves.values(), strict=True)):
        if is_numeric:
            group = sorted(group, key=_first)
            places = [_first(each) for each in group]
        else:
            shift = 0.5 * ((index + 0.5) / len(curves) - 0.5)
            places = [firsts.index(_first(each)) + shift for each in group]
        estimates = [each.estimates[metric] for each in group]
        plotting.curve(axes, index, legend, places, estimates, is_numeric, not is_numeric)
        for place, each, value in zip(places, group, estimates, strict=True):
            marks = DOUBT_MARK * bool(each.doubts[metric].mean) + "*" * bool(each.cut_off_runs)
            if marks and value:
                point = (place, value.mean) if is_numeric else (value.mean, place)
                axes.annotate(marks, point, (4, 0), textcoords="offset points")

    settings, values = (axes.xaxis, axes.yaxis) if is_numeric else (axes.yaxis, axes.xaxis)
    settings.set_label_text(plotting.literal(keys[0]) if keys else "")
    values.set_label_text("Mean and 95% interval")
    for mark, note in _MARK_NOTES.items():
        if any(mark in text.get_text() for text in axes.texts):
            axes.set_xlabel(f"{axes.get_xlabel()}\n{mark} {textwrap.fill(note, 26)}")
    if unit := unit_of(metric):
        values.set_major_formatter(EngFormatter(unit))
    if not any(value.mean for each in summaries if (value := each.estimates[metric])):
        axes.set(**{"ylim" if is_numeric else "xlim": (-0.05, 1.0)})
    if not is_numeric:
        values.set_major_locator(MaxNLocator(3 if unit else 4, steps=(1, 2, 5, 10)))
        axes.set_yticks(range(len(names)), map(plotting.literal, names))
        axes.set_ylim(len(names) - 0.5, -0.5)
    elif all(type(first) is int for first in firsts):
        settings.set_major_locator(MaxNLocator("auto", integer=True))
    title = PLOTTED.get(
        metric, f"{metric}, fraction of runs" if metric in summaries[0].flags else metric
    )
    # A second font would double the PDF's time.
    figure.suptitle(_wrapped(plotting.literal(title), 48, 2), fontsize="medium")
    if has_legend:
        plotting.legend(figure, axes, columns=1)
    return figure


def _first(summary: Summary) -> Any:
    return summary.setting[0] if summary.setting else "all runs"


def _wrapped(text: str, width: int, lines: int) -> str:
    return textwrap.fill(text, width, max_lines=lines, placeholder=" ...")
