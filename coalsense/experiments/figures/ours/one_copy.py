"""Whether a single lost copy can take the PU over its limit, by trying every one."""

from collections.abc import Iterator
from functools import partial

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.estimates import percent
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, Runs, result_of
from coalsense.experiments.stress.job import stress
from coalsense.scenario.loader import load

_KEYS = {"slots": 12, "network.sus": 4, "network.channels": 2, "sensing.detector": "exact"}
_SEARCHES = {
    "paper-slot-0": ("paper", 0),
    "paper": ("paper", 1),
}
"""The protocol, and the first slot in which a copy may be lost."""


def _search(protocol: str, first_slot: int, seed: int) -> Row:
    scenario = load(None, {**_KEYS, "bus.protocol": protocol, "seed": seed})
    window = first_slot, 11
    found = stress(scenario, drops=1, window=window, check="pu_limit", no_shrink=True, jobs=1)
    # The check also fails by the SUs' own reckoning, but harm is judged by the real law.
    results = [result_of(each.scenario.to_dict(), "sim", seed) for each in found.failures]
    return {"harmed": any(result.true_over_limit_slots for result in results)}


def _findings(data: Data) -> Iterator[Finding]:
    for name, (protocol, first_slot) in _SEARCHES.items():
        meaning = f"{protocol}, from slot {first_slot}: networks harmed"
        yield Finding(f"one-copy-{name}", meaning, percent(data[name], "harmed"), "%")


ONE_COPY = Experiment(
    "one-copy",
    "`stress --drops 1`, on 4 SUs and 2 channels for 12 slots, with `exact`. "
    "Harm is a slot really over the limit.",
    {name: Runs(15, partial(_search, *search)) for name, search in _SEARCHES.items()},
    _findings,
)
