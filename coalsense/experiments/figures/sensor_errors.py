"""Our own figure: what an overestimate of the PU's SNR does, with and without each defence."""

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.curves import draw_curves, with_delivered_percent
from coalsense.experiments.figures.experiment import Findings, Sampling
from coalsense.experiments.sweeps.runner import sweep

_DEFENCES: dict[str, dict[str, object]] = {
    "no defence": {},
    "margin of 1 dB": {"margin_db": 1},
    "audit": {"audit": True},
    "both": {"margin_db": 1, "audit": True},
}
_PANELS = {
    "max_true_miss_probability": "Worst true miss probability",
    "pu_hit_rate": "Busy slots in which the PU was hit",
    "delivered_percent": "Delivered, % of the first point",
}


def experiment(sampling: Sampling) -> Findings:
    slots, errors_db = (60, (0, 2)) if sampling.quick else (1000, (0, 0.5, 1, 1.5, 2, 3))
    curves: dict[str, list[Row]] = {label: [] for label in _DEFENCES}
    baseline: list[Row] = []
    for label, defence in _DEFENCES.items():
        for error_db in errors_db:
            scenario = {
                "slots": slots,
                "game": {"search": "eager"},
                "sensing": defence | {"physics": "exact"},
                "fault": [{"kind": "miscalibration", "snr_error_db": error_db}] if error_db else [],
            }
            found = sweep(scenario, seeds=len(sampling.seeds(12)), jobs=sampling.jobs)
            baseline = baseline or found
            curves[label] += with_delivered_percent(found, baseline, error_db=error_db)
    title = f"10 SUs, 5 channels, eager, {slots} slots, a limit of 0.01"
    x_label = "Every SU's overestimate of λ (dB)"
    return Findings([draw_curves("sensor-errors", title, curves, "error_db", x_label, _PANELS)])
