"""What SUs that always say "idle" do to the PU under each defence, and what a quorum costs."""

from collections.abc import Iterator

from coalsense.experiments.figures.curves import Height, draw_curves
from coalsense.experiments.figures.estimates import mean, percent, percent_of
from coalsense.experiments.figures.experiment import (
    Data,
    Experiment,
    Finding,
    Keys,
    Runs,
    Table,
    runs_of,
)

_SLOTS = 300
_LIARS = (0, 1, 2, 3)
_AND, _AUDIT, _QUORUM = "AND", "AND with the audit", "quorum of 3, for 2 liars"
_DEFENCES: dict[str, Keys] = {
    _AND: {},
    _AUDIT: {"audit": True},
    _QUORUM: {"rule": "quorum", "quorum": 3, "liars": 2},
}
_PRICED = {"and": _AND, "quorum": _QUORUM}
_NETWORKS: dict[str, Keys] = {"one channel": {"channels": 1, "availability": 1}, "default": {}}
_GOOD_SENSORS = "500 samples"


def _with_liars(defence: Keys, liars: int) -> Runs:
    faults = [{"kind": "stuck", "sus": [su]} for su in range(1, liars + 1)]
    sensing = {"physics": "exact", "detector": "exact", **defence}
    return runs_of(
        20, {"slots": _SLOTS, "network.channels": 1, "sensing": sensing, "fault": faults}
    )


def _price(defence: Keys, network: Keys) -> Runs:
    return runs_of(300, {"network": network, "sensing": {"detector": "exact", **defence}}, "model")


def _findings(data: Data) -> Iterator[Finding]:
    for name, defence in _PRICED.items():
        found = percent(data[defence, "one channel"], "payoff_sum")
        yield Finding(f"found-{name}", f"Idle slots found: {defence}", found, "%")
    found = percent_of(data[_QUORUM, "default"], data[_AND, "default"], "payoff_sum")
    meaning = "Sum of payoffs on 5 channels: that quorum against AND"
    yield Finding("quorum-payoff", meaning, found, "%")
    found = percent_of(data[_QUORUM, _GOOD_SENSORS], data[_AND, _GOOD_SENSORS], "payoff_sum")
    yield Finding("quorum-payoff-500", f"The same with {_GOOD_SENSORS}", found, "%")
    for name, defence in (("and", _AND), ("audit", _AUDIT), ("quorum", _QUORUM)):
        found = percent(data[defence, 2], "pu_hit_rate")
        yield Finding(f"liars-{name}", f"Busy slots hit with 2 liars: {defence}", found, "%")


def _tables(data: Data) -> list[Table]:
    panels: dict[str, tuple[str, Height]] = {
        "pu_hit_percent": (
            "Busy slots with a PU hit (%)",
            lambda defence, liars: percent(data[defence, liars], "pu_hit_rate"),
        ),
        # Not bits, in which one seed's short link would outweigh all other seeds.
        "successes_a_slot": (
            "Data: successes a slot",
            lambda defence, liars: mean(data[defence, liars], "successes").scaled(1 / _SLOTS),
        ),
        "bits_a_slot": (
            "Field bits a slot",
            lambda defence, liars: mean(data[defence, liars], "field_bits").scaled(1 / _SLOTS),
        ),
    }
    title = f"10 SUs, 1 channel, {_SLOTS} slots, a limit of 1%"
    return [draw_curves("liars", title, _DEFENCES, 'SUs that always say "idle"', _LIARS, panels)]


LIARS = Experiment(
    "liars",
    "One channel and the exact detector. "
    f"Runs with liars have exact physics and {_SLOTS} slots; the rest are in the model.",
    {
        **{(x, liars): _with_liars(_DEFENCES[x], liars) for x in _DEFENCES for liars in _LIARS},
        **{(x, y): _price(_DEFENCES[x], _NETWORKS[y]) for x in _PRICED.values() for y in _NETWORKS},
        **{
            (x, _GOOD_SENSORS): _price({**_DEFENCES[x], "samples": 500}, {})
            for x in _PRICED.values()
        },
    },
    _findings,
    tables=_tables,
)
