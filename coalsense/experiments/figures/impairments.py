"""Our own figures: what loss and coarse FA rates do. The paper models neither."""

from collections.abc import Mapping, Sequence

from coalsense.analysis.statistics import Row, by_seed
from coalsense.experiments.figures.curves import draw_curves, where
from coalsense.experiments.figures.experiment import Findings, Sampling
from coalsense.experiments.sweeps.runner import sweep

_SLOTS = 600
_PROTOCOLS = {
    "robust": {},
    "robust, guard off": {"guard": "off"},
    "paper": {"protocol": "paper"},
}
_LOSS_PANELS = {
    "loss-convergence": {
        "stable": "Fraction of runs that end stable",
        "first_converged_slot": "First convergence, if any (slot)",
        "last_switch_slot": "Last switch (slot)",
    },
    "loss-throughput": {"throughput_percent": "Delivered, % of the same run with no loss"},
    "loss-protection": {"over_limit_percent": "Slots over the PU limit (%)"},
}
_BITS = (4, 5, 6, 8, 12, 16, 64)


def loss_experiment(sampling: Sampling) -> Findings:
    percents = (0, 30, 70) if sampling.quick else range(0, 80, 10)
    curves = {label: _under_loss(bus, percents, sampling) for label, bus in _PROTOCOLS.items()}
    title = f"10 SUs, 5 channels, {_SLOTS} slots, loss from slot 1"
    return Findings(
        [
            draw_curves(name, title, curves, "loss_percent", "Messages lost (%)", panels)
            for name, panels in _LOSS_PANELS.items()
        ]
    )


def _under_loss(bus: Mapping[str, str], percents: Sequence[int], sampling: Sampling) -> list[Row]:
    rows = []
    for percent in percents:
        # The paper takes the first partition as known, so slot 0's announcements all arrive.
        faults = [{"kind": "loss", "rate": percent / 100, "at": 1}] if percent else []
        scenario = {"slots": _SLOTS, "bus": bus, "fault": faults}
        found = sweep(scenario, seeds=len(sampling.seeds(40)), jobs=sampling.jobs)
        rows += [row | {"loss_percent": percent} for row in found]
    loss_free = by_seed(where(rows, "loss_percent", 0), "net_throughput_bps")
    for row in rows:
        row["throughput_percent"] = 100 * row["net_throughput_bps"] / loss_free[row["seed"]]
        row["over_limit_percent"] = 100 * row["over_limit_slots"] / _SLOTS
    return rows


def precision_experiment(sampling: Sampling) -> Findings:
    curves = {}
    for mac in ("0/X", "1/X"):
        rows = sweep(
            {"game": {"mac": mac}},
            {"bus.fa_bits": _BITS},
            len(sampling.seeds(2000)),
            engine="model",
            jobs=sampling.jobs,
        )
        exact = by_seed(where(rows, "bus.fa_bits", 64), "payoff_sum")
        mean = sum(exact.values()) / len(exact)
        for row in rows:
            row["payoff_percent"] = 100 + 100 * (row["payoff_sum"] - exact[row["seed"]]) / mean
        curves[mac] = rows
    panels = {"payoff_percent": "Sum of payoffs, % of that at 64 bits"}
    table = draw_curves(
        "fa-bits", "10 SUs, 5 channels", curves, "bus.fa_bits", "Bits for an FA rate", panels
    )
    assert table.figure is not None
    (axes,) = table.figure.axes
    axes.set_xscale("log", base=2)
    axes.set_xticks(_BITS, [str(bits) for bits in _BITS])
    return Findings([table])
