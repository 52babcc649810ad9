"""The PU limit in small networks: under every two faults, and the risk of passing it."""

import warnings
from collections.abc import Iterator
from functools import partial

from coalsense.analysis.statistics import Row
from coalsense.experiments.exhaustive.jobs import risk, verify
from coalsense.experiments.figures.estimates import percent
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, Runs
from coalsense.scenario.loader import load

# With the exact detector, the SUs' own reckoning is the real law.
_KEYS = {"slots": 6, "network.sus": 3, "network.channels": 2, "sensing.detector": "exact"}
_SHORT_LEASES = {"bus.beacon_slots": 2, "bus.lease_slots": 2}
"""So that promises lapse, and SUs that have moved or restarted vote again, within the run."""
_PROTOCOLS, _LOSSES = ("robust", "lean"), (0.001, 0.01, 0.05)
_NOT_VOTES = ["ANNOUNCE", "CONTEND", "PROBE", "FA", "SWITCH", "HOLD", "SLEEP"]
"""A lost vote changes no threshold, so to spare votes changes no risk, and narrows its bounds."""


def _two_faults(protocol: str, seed: int) -> Row:
    scenario = load(None, {**_KEYS, **_SHORT_LEASES, "bus.protocol": protocol, "seed": seed})
    with warnings.catch_warnings(action="ignore"):
        return {"harmed": bool(verify(scenario, up_to=2, longest=1, jobs=1).failures)}


def _risk(rate: float, seed: int) -> Row:
    loss = {"kind": "loss", "rate": rate, "messages": _NOT_VOTES}
    scenario = load(None, {**_KEYS, "bus.protocol": "paper", "fault": [loss], "seed": seed})
    found = risk(scenario, check="pu_limit", states=2000, jobs=1)
    return {"low": found.low, "high": found.high}


def _findings(data: Data) -> Iterator[Finding]:
    for name in _PROTOCOLS:
        yield Finding(f"two-faults-{name}", f"{name}: harmed", percent(data[name], "harmed"), "%")
    for rate in _LOSSES:
        for bound in ("low", "high"):
            name, meaning = f"risk-{rate * 1000:g}-{bound}", f"paper, loss {rate}: {bound}"
            yield Finding(name, meaning, percent(data[rate], bound), "%")


EVERY_CASE = Experiment(
    "every-case",
    "3 SUs, 2 channels, 6 slots, `exact`. `verify --up-to 2 --longest 1`, with beacons and leases "
    "of 2 slots; and `risk --states 2000`, sparing votes.",
    {name: Runs(10, partial(_two_faults, name)) for name in _PROTOCOLS}
    | {rate: Runs(15, partial(_risk, rate)) for rate in _LOSSES},
    _findings,
)
