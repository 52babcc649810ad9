"""Our own figure: the paper's game beside its rivals, on a control channel that loses messages."""

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.curves import draw_curves, with_delivered_percent
from coalsense.experiments.figures.experiment import Findings, Sampling
from coalsense.experiments.sweeps.runner import sweep

_POLICIES = ("two-layer", "hedonic", "selfish")
_PANELS = {
    "first_converged_slot": "First convergence, if any (slot)",
    "bits_a_slot": "Field bits a slot",
    "delivered_percent": "Delivered, % of two-layer with no loss",
}


def experiment(sampling: Sampling) -> Findings:
    slots, percents = (200, (0, 30)) if sampling.quick else (600, (0, 10, 30, 50))
    curves: dict[str, list[Row]] = {policy: [] for policy in _POLICIES}
    baseline: list[Row] = []
    for policy, rows in curves.items():
        for percent in percents:
            scenario = {"slots": slots, "game": {"policy": policy}, "bus": {"loss": percent / 100}}
            found = sweep(scenario, seeds=len(sampling.seeds(60)), jobs=sampling.jobs)
            baseline = baseline or found
            for row in with_delivered_percent(found, baseline, loss_percent=percent):
                rows.append(row | {"bits_a_slot": row["field_bits"] / slots})
    title = f"10 SUs, 5 channels, {slots} slots"
    return Findings(
        [draw_curves("policies", title, curves, "loss_percent", "Messages lost (%)", _PANELS)]
    )
