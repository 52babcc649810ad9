"""What control traffic buys: data against bits for the game and for learners."""

import textwrap
from collections.abc import Iterator
from functools import partial

from coalsense.analysis import plotting
from coalsense.analysis.columns import CurvePoint
from coalsense.analysis.statistics import Estimate, Row
from coalsense.experiments.figures.estimates import DATA, mean
from coalsense.experiments.figures.experiment import (
    Data,
    Experiment,
    Finding,
    Runs,
    Table,
    result_of,
    runs_of,
)

_SLOTS = 1000
_SEEDS, _TALKERS_SEEDS = 100, 30
"""A silent agent's ratio to the game varies most from seed to seed, and is cheap to measure."""
_RIVALS = "coalsense.experiments.figures.ours.rival_agents"
_NETWORK = {
    "slots": _SLOTS,
    "network": {"sus": 6, "channels": 9, "availability": [n / 10 for n in range(1, 10)]},
}
_LOSSES = (0, 30)
_GAME, _LEARNER = "two-layer", "cooperating learner"
_TALKERS = {_GAME: _GAME, _LEARNER: f"{_RIVALS}:CooperatingLearner"}
_QUIET = {"mctopm": "mctopm", "informed rule": f"{_RIVALS}:Informed"}
_BETTER_SENSORS = "50 samples"
_SILENT = {
    "best": ("BestSensed", {}, "10 SUs, each on the channel that it senses best"),
    "own": ("Fixed", _NETWORK, "6 SUs, each on an arbitrary channel of its own"),
}


def _silent_row(name: str, seed: int) -> Row:
    """`alone` has the same channels and sends beacons, so its guard counts only real rivals."""
    agent, network, _ = _SILENT[name]
    keys = {**network, "slots": 300}
    silent = result_of({**keys, "game.policy": f"{_RIVALS}:{agent}"}, "model", seed)
    keys |= {"network.initial": list(silent.channel_of.values()), "game.policy": "alone"}
    bits = result_of(keys, "sim", seed).delivered_bits
    return {"percent": 100 * (silent.delivered_bits or 0.0) / bits if bits else None}


def _share(data: Data, setting: object, baseline: object = (_GAME, 0)) -> Estimate:
    """The mean of each seed's own ratio, since one short link would outweigh all other seeds."""
    game = {row["seed"]: row[DATA] for row in data[baseline]}
    rows = [
        row | {"percent": 100 * row[DATA] / game[row["seed"]]}
        for row in data[setting]
        if game[row["seed"]]
    ]
    return mean(rows, "percent")


def _bits(data: Data, setting: object) -> Estimate:
    return mean(data[setting], "field_bits").scaled(1 / _SLOTS)


def _findings(data: Data) -> Iterator[Finding]:
    for name, meaning, setting in (
        ("game-loss", "the game at 30% loss", (_GAME, 30)),
        ("mctopm", "`mctopm`", ("mctopm", 0)),
        ("informed", "the informed rule", ("informed rule", 0)),
        ("learner", "the learner", (_LEARNER, 0)),
        ("learner-loss", "the learner at 30% loss", (_LEARNER, 30)),
    ):
        yield Finding(f"talk-{name}", f"Data of {meaning}", _share(data, setting), "%")
    found = _share(data, ("mctopm", _BETTER_SENSORS), (_GAME, _BETTER_SENSORS))
    yield Finding("talk-mctopm-50", f"Data of `mctopm`, both with {_BETTER_SENSORS}", found, "%")
    for name, (*_, where) in _SILENT.items():
        meaning = f"Data, silent against `alone`: {where}"
        yield Finding(f"silent-{name}", meaning, mean(data[name], "percent"), "%")


def _tables(data: Data) -> list[Table]:
    figure, (left, right) = plotting.panels(1, 2)
    curves = {name: [(name, loss) for loss in _LOSSES] for name in _TALKERS}
    curves |= {name: [(name, 0)] for name in _QUIET}
    points = []
    for index, (name, settings) in enumerate(curves.items()):
        bits, shares = [_bits(data, x).mean for x in settings], [_share(data, x) for x in settings]
        plotting.curve(left, index, name, bits, shares)
        for (_, loss), x, share in zip(settings, bits, shares, strict=True):
            note = f"{loss}% loss" if name in _TALKERS else "any loss"
            side = "right" if name in _TALKERS and not loss else "left"
            left.annotate(f"  {note}  ", (x, share.mean), fontsize="small", ha=side, va="center")
            points.append(CurvePoint(name, f"data_percent_at_loss_{loss}", x, *share))
    left.set(xlabel="Control traffic (field bits a slot)", ylabel="Data (% of the game's)")
    left.set(xlim=(-50, 1.3 * left.get_xlim()[1]), ylim=(0, None))
    left.set_title(f"6 SUs, 9 channels, {_SLOTS:,} slots", fontsize="medium")
    places = [textwrap.fill(where, 26) for *_, where in _SILENT.values()]
    kept = [mean(data[name], "percent") for name in _SILENT]
    plotting.curve(right, len(curves), "silent", places, kept, joined=False)
    points += [
        CurvePoint(x, "silent_data_percent", 0, *y) for x, y in zip(_SILENT, kept, strict=True)
    ]
    right.set(ylabel="Data (% of that with beacons)", ylim=(0, 110), xlim=(-0.5, 1.5))
    right.set_title("What silence costs on fixed channels", fontsize="medium")
    figure.suptitle("What control traffic buys, under one PU limit")
    plotting.legend(figure, left, columns=4)
    return [Table("talk", CurvePoint._fields, points, figure)]


TALK = Experiment(
    "talk",
    "Means of each seed's ratio. The game with no loss is the baseline, on 6 SUs and 9 channels "
    "of availability 0.1 to 0.9.",
    {
        **{
            (name, loss): runs_of(
                _SEEDS if (name, loss) == (_GAME, 0) else _TALKERS_SEEDS,
                {**_NETWORK, "game.policy": x, "bus.loss": loss / 100},
            )
            for name, x in _TALKERS.items()
            for loss in _LOSSES
        },
        **{
            (name, 0): runs_of(_SEEDS, {**_NETWORK, "game.policy": x}, "model")
            for name, x in _QUIET.items()
        },
        **{
            (name, _BETTER_SENSORS): runs_of(
                _TALKERS_SEEDS, {**_NETWORK, "game.policy": name, "sensing.samples": 50}, engine
            )
            for name, engine in ((_GAME, "sim"), ("mctopm", "model"))
        },
        **{name: Runs(_SEEDS, partial(_silent_row, name)) for name in _SILENT},
    },
    _findings,
    tables=_tables,
)
