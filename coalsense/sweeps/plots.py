"""A sweep's plots: the first varied key along the bottom, a curve for each of the rest."""

from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib.figure import Figure

from coalsense import plotting
from coalsense.sweeps.statistics import Summary

PLOTTED = {
    "converged": "Fraction of runs converged",
    "converged_slot": "Convergence time (slots)",
    "switch_count": "Switches",
    "payoff_sum": "Sum of payoffs",
    "throughput_bps": "Throughput by the formulas (bit/s)",
    "observed_throughput_bps": "Observed throughput (bit/s)",
    "over_limit_slots": "Slots over the PU limit",
    "field_bits": "Control traffic (field bits)",
}
_MAX_LEGEND = 12


def sweep_plots(keys: Sequence[str], summaries: Sequence[Summary]) -> Iterator[tuple[str, Figure]]:
    curves: dict[tuple[Any, ...], list[Summary]] = {}
    for each in summaries:
        curves.setdefault(each.setting[1:], []).append(each)
    numeric = bool(keys) and all(type(each.setting[0]) in (int, float) for each in summaries)
    for metric, label in PLOTTED.items():
        if all(each.estimates[metric] is None for each in summaries):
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
        axes.set(xlabel=keys[0] if keys else "", ylabel=label)
        axes.set_title("Mean and 95% interval", fontsize="medium")
        if 1 < len(curves) <= _MAX_LEGEND:
            plotting.legend(figure, axes, columns=2 if len(keys) == 2 else 1)
        yield metric, figure
