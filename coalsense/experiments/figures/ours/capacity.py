"""A control channel with a capacity: what votes are worth, and the rate at which they fit.

The figure leaves out `paper`, whose result would rest on our design. Our `paper` SUs send their
first FA rates in the vote window of slot 0, and never repeat rates that did not fit. Under
`target`, that can keep an SU from moving.
"""

from collections.abc import Iterator
from functools import partial

from coalsense.analysis.statistics import Estimate
from coalsense.experiments.figures.curves import Height, draw_curves
from coalsense.experiments.figures.estimates import DATA, mean, percent, percent_of
from coalsense.experiments.figures.experiment import (
    Data,
    Experiment,
    Finding,
    Keys,
    Runs,
    Table,
    runs_from_rest,
    runs_of,
)

_SLOTS = 50
_RATES_KBPS = (20, 100, 500, 2500)
_QUOTED_KBPS = 100
_SEEDS_BY_SUS = {10: 12, 50: 3}
_CURVES = {
    "robust": ("robust", 0),
    "lean": ("lean", 0),
    "robust, 136-bit preamble": ("robust", 136),
    "lean, 136-bit preamble": ("lean", 136),
}
_NO_VOTES = "no votes"
_VOTES = "votes_delivered_fraction"


def _from_rest(seeds: int, sus: int, keys: Keys) -> Runs:
    network = {"network.sus": sus, "game.search": "eager", "bus.fa_bits": 8}
    return runs_from_rest(seeds, network, {"slots": _SLOTS, **keys})


def _runs() -> Iterator[tuple[object, Runs]]:
    yield (10, "unlimited"), _from_rest(_SEEDS_BY_SUS[10], 10, {"medium.rate_bps": 1e9})
    for sus, seeds in _SEEDS_BY_SUS.items():
        # These need no medium, which is slow, so they can have the seeds that a heavy tail needs.
        lost = [{"kind": "loss", "rate": 1, "messages": ["VOTE"]}]
        yield (sus, "all votes"), _from_rest(60, sus, {})
        yield (sus, _NO_VOTES), _from_rest(60, sus, {"fault": lost})
        for curve, (protocol, preamble) in _CURVES.items():
            for kbps in _RATES_KBPS:
                medium = {"rate_bps": 1000 * kbps, "preamble_bits": preamble}
                keys = {"bus.protocol": protocol, "medium": medium}
                yield (sus, curve, kbps), _from_rest(seeds, sus, keys)


def _without_votes(data: Data, sus: int) -> Estimate:
    return percent_of(data[sus, _NO_VOTES], data[sus, "all votes"], DATA)


def _delivered(data: Data, sus: int, curve: str, kbps: int) -> Estimate:
    if curve == _NO_VOTES:
        return _without_votes(data, sus)
    return percent_of(data[sus, curve, kbps], data[sus, "unlimited"], DATA)


def _votes(data: Data, sus: int, curve: str, kbps: int) -> Estimate:
    return percent(data[sus, curve] if curve == _NO_VOTES else data[sus, curve, kbps], _VOTES)


def _findings(data: Data) -> Iterator[Finding]:
    for sus in _SEEDS_BY_SUS:
        meaning = f"{sus} SUs: data with no votes, against all"
        yield Finding(f"no-votes-{sus}", meaning, _without_votes(data, sus), "%")
        for curve, (protocol, preamble) in _CURVES.items():
            if protocol == "robust":
                found = _votes(data, sus, curve, _QUOTED_KBPS)
                meaning = f"{sus} SUs, {curve}: votes delivered"
                yield Finding(f"votes-{sus}-{preamble}", meaning, found, "%")


def _tables(data: Data) -> list[Table]:
    # Data is not drawn for 50 SUs, whose few seeds cannot fix so heavy-tailed a figure.
    panels: dict[str, tuple[str, Height]] = {
        "delivered_percent_10_sus": ("10 SUs: data, % of unlimited", partial(_delivered, data, 10))
    }
    for sus in _SEEDS_BY_SUS:
        label = f"{sus} SUs: votes delivered (%)"
        panels[f"votes_percent_{sus}_sus"] = label, partial(_votes, data, sus)
    title = f"5 channels, a vote window of 5 ms, {_SLOTS} slots from a stable partition"
    curves, x_label = [*_CURVES, _NO_VOTES], "Control channel (kbit/s)"
    return [draw_curves("capacity", title, curves, x_label, _RATES_KBPS, panels, log_x=True)]


CAPACITY = Experiment(
    "capacity",
    f"`eager` and 8-bit rates, for {_SLOTS} slots from a stable partition. "
    f"Votes delivered are at {_QUOTED_KBPS} kbit/s.",
    dict(_runs()),
    _findings,
    tables=_tables,
)

# Of so many simultaneous 802.11b broadcasts, with 32 backoff slots, ns-3.37 delivered 0.925, 0.853,
# 0.707 and 0.485 in 1,500 rounds.
_SENDERS = (3, 6, 12, 24)
_IDEAL = {"rate_bps": 1e6}
_CONTENTIONS: dict[str, tuple[str, int, Keys]] = {
    **{f"{sus}": (f"{sus} senders at 1 Mbit/s", sus, _IDEAL) for sus in _SENDERS},
    "802-15-4": ("5 on 802.15.4", 5, {"radio": "802.15.4"}),
}
"""By name: the words for it, the SUs and the medium."""


def _all_vote_at_once(sus: int, medium: Keys) -> Runs:
    keys = {"slots": 200, "network": {"sus": sus, "channels": 1}, "bus.protocol": "paper"}
    return runs_of(6, keys | {"medium": {"access": "csma", **medium}})


CSMA = Experiment(
    "csma",
    "SUs on one channel vote in each of 200 slots.",
    {name: _all_vote_at_once(sus, medium) for name, (_, sus, medium) in _CONTENTIONS.items()},
    lambda data: [
        Finding(f"csma-{name}", f"Votes delivered, {meaning}", mean(data[name], _VOTES))
        for name, (meaning, *_) in _CONTENTIONS.items()
    ],
)
