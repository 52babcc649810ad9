"""How long crystals of 20 ppm keep the PU limit after they were set, and what a margin costs."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.estimates import DATA, mean, percent, percent_of
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, Runs, runs_of
from coalsense.scenario.loader import load
from coalsense.scenario.planning import plan_of
from deploy.engines.sim import SimRun

_SUS, _PPM, _SEEDS, _MOST_SLOTS = 10, 20, 50, 6000
_MARGINS_US = (100, 1000, 5000)
_DETECTORS = ("exact", "gaussian")
_DRIFTS = [
    {"kind": "drift", "sus": [su], "ppm": _PPM * (2 * (su - 1) / (_SUS - 1) - 1)}
    for su in range(1, _SUS + 1)
]


def _time_to_excess(margin_us: int, detector: str, seed: int) -> Row:
    keys = {"seed": seed, "slots": _MOST_SLOTS, "fault": _DRIFTS, "sensing.detector": detector}
    scenario = load(None, keys | {"network.sync_margin_ms": margin_us / 1e3})
    with closing(SimRun(plan_of(scenario, "sim", recorded=False))) as run:
        while not run.ended:
            slot = run.step()
            if "pu_limit" in run.monitor.failing():
                return {"passed": True, "seconds": slot.number * scenario.network.slot_ms / 1e3}
    return {"passed": False, "seconds": None}


def _runs() -> Iterator[tuple[object, Runs]]:
    for margin_us in (0, *_MARGINS_US):
        yield margin_us, runs_of(3, {"slots": 200, "network.sync_margin_ms": margin_us / 1e3})
        for detector in _DETECTORS if margin_us else ():
            yield (margin_us, detector), Runs(_SEEDS, partial(_time_to_excess, margin_us, detector))


def _findings(data: Data) -> Iterator[Finding]:
    for margin_us in _MARGINS_US:
        name, margin = f"drift-{margin_us}", f"{margin_us / 1e3:g} ms"
        for detector in _DETECTORS:
            rows, setting = data[margin_us, detector], f"{margin}, `{detector}`"
            found = percent(rows, "passed")
            yield Finding(f"{name}-{detector}-runs", f"Over the limit: {setting}", found, "%")
            found = mean(rows, "seconds")
            yield Finding(f"{name}-{detector}", f"In those, the first time: {setting}", found, "s")
        found = percent_of(data[margin_us], data[0], DATA)
        yield Finding(f"{name}-data", f"Data against no margin: {margin}", found, "%")


DRIFT = Experiment(
    "drift",
    f"{_MOST_SLOTS:,} slots. Clocks are right in slot 0.",
    dict(_runs()),
    _findings,
)
