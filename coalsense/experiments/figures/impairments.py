"""Our own figures: what loss and coarse FA rates do."""

from collections.abc import Iterator

from coalsense.analysis.statistics import by_seed
from coalsense.experiments.figures.claims import Effort, Plate
from coalsense.experiments.figures.curves import HEADER, draw_curves, where
from coalsense.experiments.sweeps.runner import sweep

_SLOTS = 600
_PROTOCOLS = {
    "robust": {},
    "robust, guard off": {"guard": "off"},
    "paper": {"protocol": "paper"},
}
_BITS = (4, 5, 6, 8, 12, 16, 64)


def loss_plates(effort: Effort) -> Iterator[Plate]:
    curves, losses = {}, [0, 0.3, 0.7] if effort.quick else [step / 10 for step in range(8)]
    for label, bus in _PROTOCOLS.items():
        rows = sweep(
            {"slots": _SLOTS, "bus": bus}, {"bus.loss": losses}, effort.seeds(40), jobs=effort.jobs
        )
        loss_free = by_seed(where(rows, "bus.loss", 0), "observed_throughput_bps")
        for row in rows:
            row["loss_percent"] = round(100 * row["bus.loss"])
            row["settled"] = row["converged"] and row["stable"]
            row["throughput_percent"] = (
                100 * row["observed_throughput_bps"] / loss_free[row["seed"]]
            )
            row["over_limit_percent"] = 100 * row["over_limit_slots"] / _SLOTS
        curves[label] = rows
    for name, y_labels in {
        "loss-convergence": {
            "settled": "Fraction of runs converged and stable",
            "converged_slot": "Convergence time, if converged (slots)",
        },
        "loss-throughput": {"throughput_percent": "Delivered, % of the same run with no loss"},
        "loss-protection": {"over_limit_percent": "Slots over the PU limit (%)"},
    }.items():
        title = f"10 SUs, 5 channels, {_SLOTS} slots"
        figure, data = draw_curves(title, curves, "loss_percent", "Messages lost (%)", y_labels)
        yield Plate(name, figure, HEADER, data)


def precision_plates(effort: Effort) -> Iterator[Plate]:
    curves = {}
    for mac in ("0/X", "1/X"):
        rows = sweep(
            {"game": {"mac": mac}},
            {"bus.fa_bits": _BITS},
            effort.seeds(2000),
            engine="model",
            jobs=effort.jobs,
        )
        exact = by_seed(where(rows, "bus.fa_bits", 64), "payoff_sum")
        mean = sum(exact.values()) / len(exact)
        for row in rows:
            row["payoff_percent"] = 100 + 100 * (row["payoff_sum"] - exact[row["seed"]]) / mean
        curves[mac] = rows
    y_labels = {"payoff_percent": "Sum of payoffs, % of that at 64 bits"}
    figure, data = draw_curves(
        "10 SUs, 5 channels", curves, "bus.fa_bits", "Bits for an FA rate", y_labels
    )
    axes = figure.axes[0]
    axes.set_xscale("log", base=2)
    axes.set_xticks(_BITS, [str(bits) for bits in _BITS])
    yield Plate("fa-bits", figure, HEADER, data)
