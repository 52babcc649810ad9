"""A sweep's plots: the first varied key along the bottom, a curve for each of the rest."""

from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.figure import Figure

from coalsense.analysis import plotting
from coalsense.analysis.statistics import CUT_OFF_NOTE, Summary

PLOTTED = {
    "converged": "Fraction of runs converged",
    "first_converged_slot": "First convergence (slot)",
    "last_switch_slot": "Last switch (slot)",
    "converged_slot": "Last convergence (slot)",
    "switch_count": "Switches",
    "payoff_sum": "Sum of payoffs",
    "throughput_bps": "Throughput by the formulas (bit/s)",
    "net_throughput_bps": "Delivered (bit/s)",
    "observed_throughput_bps": "Delivered, before sensing time is taken off (bit/s)",
    "over_limit_slots": "Slots over the PU limit",
    "field_bits": "Control traffic (field bits)",
}
# These are plotted only for a sweep from a release that did not have the better key.
_STAND_INS = {
    "converged_slot": "first_converged_slot",
    "observed_throughput_bps": "net_throughput_bps",
}
_MAX_LEGEND = 12


def sweep_plots(keys: Sequence[str], summaries: Sequence[Summary]) -> Iterator[tuple[str, Figure]]:
    curves: dict[tuple[Any, ...], list[Summary]] = {}
    for each in summaries:
        curves.setdefault(each.setting[1:], []).append(each)
    numeric = bool(keys) and all(type(each.setting[0]) in (int, float) for each in summaries)
    measured = {metric for each in summaries for metric, value in each.estimates.items() if value}
    for metric, label in PLOTTED.items():
        if metric not in measured or _STAND_INS.get(metric) in measured:
            continue
        figure, (axes,) = plotting.panels(1, 1)
        for index, (rest, group) in enumerate(curves.items()):
            if numeric:
                group = sorted(group, key=lambda each: each.setting[0])
            firsts = [each.setting[0] if keys else "all runs" for each in group]
            xs = firsts if numeric else [plotting.literal(first) for first in firsts]
            name = ", ".join(f"{key} = {value}" for key, value in zip(keys[1:], rest, strict=True))
            plotting.curve(
                axes, index, name, xs, [each.estimates[metric] for each in group], numeric
            )
            for x, each in zip(xs, group, strict=True):
                if each.cut_off_runs and (value := each.estimates[metric]):
                    axes.annotate("*", (x, value.mean), (4, 0), textcoords="offset points")
        axes.set(xlabel=keys[0] if keys else "", ylabel=label)
        cut_off = f"\n* {CUT_OFF_NOTE}" if any(each.cut_off_runs for each in summaries) else ""
        axes.set_title(f"Mean and 95% interval{cut_off}", fontsize="medium")
        if 1 < len(curves) <= _MAX_LEGEND:
            plotting.legend(figure, axes, columns=2 if len(keys) == 2 else 1)
        yield metric, figure
