"""Our own figure: the data that each protocol delivers on a control channel of a given rate."""

from collections.abc import Sequence

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.curves import draw_curves, with_delivered_percent
from coalsense.experiments.figures.experiment import Findings, Sampling, Table
from coalsense.experiments.sweeps.runner import sweep

_PROTOCOLS = ("paper", "robust", "lean")
_RATES_KBPS = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200)
_UNLIMITED_KBPS = 1_000_000
_SEEDS_BY_SUS = {10: 10, 50: 3}


def experiment(sampling: Sampling) -> Findings:
    slots, rates = (20, (10,)) if sampling.quick else (300, _RATES_KBPS)
    curves = {
        protocol: [
            row for sus in _SEEDS_BY_SUS for row in _rows(protocol, sus, slots, rates, sampling)
        ]
        for protocol in _PROTOCOLS
    }
    return Findings([_draw(curves, slots)])


def _rows(
    protocol: str, sus: int, slots: int, rates: Sequence[int], sampling: Sampling
) -> list[Row]:
    def at(kbps: int) -> list[Row]:
        scenario = {
            "slots": slots,
            "network": {"sus": sus},
            "game": {"search": "eager"},
            "bus": {"protocol": protocol, "fa_bits": 8},
            "medium": {"rate_bps": 1000 * kbps},
        }
        return sweep(scenario, seeds=len(sampling.seeds(_SEEDS_BY_SUS[sus])), jobs=sampling.jobs)

    unlimited = at(_UNLIMITED_KBPS)
    return [
        {"seed": row["seed"], "status": row["status"], "kbps": kbps}
        | dict.fromkeys(map(_metric, _SEEDS_BY_SUS))
        | {_metric(sus): row["delivered_percent"]}
        for kbps in rates
        for row in with_delivered_percent(at(kbps), unlimited)
    ]


def _metric(sus: int) -> str:
    return f"delivered_percent_{sus}_sus"


def _draw(curves: dict[str, list[Row]], slots: int) -> Table:
    title = f"5 channels, eager, 8-bit rates, a vote window of 5 ms, {slots} slots"
    panels = {_metric(sus): f"{sus} SUs: delivered, % of unlimited" for sus in _SEEDS_BY_SUS}
    table = draw_curves("capacity", title, curves, "kbps", "Control channel (kbit/s)", panels)
    assert table.figure is not None
    for axes in table.figure.axes:
        axes.set_xscale("log")
        axes.axhline(95, color="grey", linewidth=0.8)
    return table
