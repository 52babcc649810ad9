"""Whether a single lost copy can take the PU over its limit, by trying every one."""

from functools import partial

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.estimates import percent
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, Runs, result_of
from coalsense.experiments.stress.whole import stress
from coalsense.scenario.loader import load

_KEYS = {"slots": 12, "network.sus": 4, "network.channels": 2, "sensing.detector": "exact"}
_PROTOCOLS = ("paper", "robust", "lean")


def _search(protocol: str, seed: int) -> Row:
    scenario = load(None, {**_KEYS, "bus.protocol": protocol, "seed": seed})
    found = stress(scenario, drops=1, window=(1, 11), check="pu_limit", no_shrink=True, jobs=1)
    # The check also fails by the SUs' own reckoning, but harm is judged by the real law.
    results = [result_of(each.scenario.to_dict(), "sim", seed) for each in found.failures]
    return {"harmed": any(result.true_over_limit_slots for result in results)}


def _findings(data: Data) -> list[Finding]:
    meaning = "networks in which some one lost copy takes a slot really over the limit"
    return [
        Finding(f"one-copy-{name}", f"{name}: {meaning}", percent(data[name], "harmed"), "%")
        for name in _PROTOCOLS
    ]


ONE_COPY = Experiment(
    "one-copy",
    "`stress --drops 1 --window 1..11`, on 4 SUs and 2 channels for 12 slots, with `exact`.",
    {name: Runs(15, partial(_search, name)) for name in _PROTOCOLS},
    _findings,
)
