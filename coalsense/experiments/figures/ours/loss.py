"""What lost messages and other faults do to the game and to the PU.

Independent loss can speed up the search. Several SUs then search at once, and as most probes fail,
they seldom disturb each other. The cost is an occasional switch on a stale view (`bad_switches`),
which the game then repairs.
"""

from collections.abc import Iterator

from coalsense.experiments.figures.curves import Height, draw_curves
from coalsense.experiments.figures.estimates import DATA, mean, percent, percent_of, percent_over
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
_LOSS_PERCENTS = (0, 10, 30, 50, 70)
_QUOTED_PERCENT = 30
_CONVERGED = "first_converged_slot"
_PROTOCOLS: dict[str, Keys] = {
    "robust": {},
    "robust, guard off": {"bus.guard": "off"},
    "paper": {"bus.protocol": "paper"},
}
_NAMES = {"paper": "paper", "robust, guard off": "unguarded", "robust": "robust"}


def _loss(percent_lost: int) -> list[Keys]:
    # The paper takes the first partition as known, so slot 0's announcements all arrive.
    return [{"kind": "loss", "rate": percent_lost / 100, "at": 1}] if percent_lost else []


def _runs(protocol: str, detector: str, loss: int) -> Runs:
    keys = {"slots": _SLOTS, "fault": _loss(loss), "sensing.detector": detector}
    return runs_of(20 if loss == _QUOTED_PERCENT else 6, {**keys, **_PROTOCOLS[protocol]})


def _findings(data: Data) -> Iterator[Finding]:
    for protocol, name in _NAMES.items():
        default, exact = (data[protocol, x, _QUOTED_PERCENT] for x in ("gaussian", "exact"))
        found = percent(default, "stable")
        yield Finding(f"{name}-stable", f"{protocol}: runs that end stable", found, "%")
        for suffix, how, rows, key in (
            ("reckoned", "as reckoned", default, "over_limit_slots"),
            ("real", "really", default, "true_over_limit_slots"),
            ("exact", "really, with `exact`", exact, "true_over_limit_slots"),
        ):
            meaning = f"{protocol}: runs over the limit, {how}"
            yield Finding(f"{name}-{suffix}", meaning, percent_over(rows, key, 0), "%")
    found = mean(data["robust, guard off", "exact", _QUOTED_PERCENT], "true_over_limit_slots")
    yield Finding("unguarded-slots", "robust, guard off: slots over it, with `exact`", found)

    found = percent_of(data["until converged", 30], data["until converged", 0], _CONVERGED)
    yield Finding("loss-slots", "robust: slots to converge, against no loss", found, "%")
    for name, words, rows in (
        ("kept-loss", "", data["robust", "gaussian", _QUOTED_PERCENT]),
        ("kept-crash", ", with one dead SU and no loss", data["crash"]),
    ):
        found = percent(rows, "opportunities_kept_steady")
        yield Finding(name, f"robust: opportunities kept once settled{words}", found, "%")


def _tables(data: Data) -> list[Table]:
    def mean_of(key: str, factor: float = 1) -> Height:
        return lambda protocol, loss: mean(data[protocol, "exact", loss], key).scaled(factor)

    def draw(name: str, **panels: tuple[str, Height]) -> Table:
        title = f"10 SUs, 5 channels, exact detector, {_SLOTS} slots, loss from slot 1"
        return draw_curves(name, title, _PROTOCOLS, "Messages lost (%)", _LOSS_PERCENTS, panels)

    return [
        draw(
            "loss-convergence",
            stable=("Fraction of runs that end stable", mean_of("stable")),
            first_converged_slot=(
                "First convergence, if any (slot)",
                mean_of("first_converged_slot"),
            ),
            last_switch_slot=("Last switch (slot)", mean_of("last_switch_slot")),
        ),
        draw(
            "loss-throughput",
            throughput_percent=(
                "Delivered, % of that with no loss",
                lambda protocol, loss: percent_of(
                    data[protocol, "exact", loss], data[protocol, "exact", 0], DATA
                ),
            ),
        ),
        draw(
            "loss-protection",
            true_over_limit_percent=(
                "Slots really over the PU limit (%)",
                mean_of("true_over_limit_slots", 100 / _SLOTS),
            ),
            max_true_miss_probability=(
                "Worst real miss probability",
                mean_of("max_true_miss_probability"),
            ),
        ),
    ]


LOSS = Experiment(
    "loss",
    f"{_SLOTS} slots, with {_QUOTED_PERCENT}% of messages lost from slot 1. "
    f"The runs with a dead SU have {2 * _SLOTS} slots.",
    {
        **{(x, "exact", y): _runs(x, "exact", y) for x in _PROTOCOLS for y in _LOSS_PERCENTS},
        **{(x, "gaussian", 30): _runs(x, "gaussian", _QUOTED_PERCENT) for x in _PROTOCOLS},
        **{("until converged", x): runs_of(30, {"fault": _loss(x)}) for x in (0, 30)},
        "crash": runs_of(
            15, {"slots": 2 * _SLOTS, "fault": [{"kind": "crash", "sus": [1], "at": 10}]}
        ),
    },
    _findings,
    tables=_tables,
)
