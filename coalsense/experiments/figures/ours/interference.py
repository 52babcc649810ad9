"""Whether the case for sharing a slot rests on overlapping transmissions being lost.

At 10 mW, SUs hardly disturb each other under `sinr`, so acting alone pays, but only with a good
choice of channel. The game's lead is also small under 1/X, where one transmission survives a clash.
"""

from collections.abc import Iterator
from functools import partial
from itertools import product

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.estimates import DATA, percent_of
from coalsense.experiments.figures.experiment import (
    Data,
    Experiment,
    Finding,
    Keys,
    Runs,
    result_of,
    runs_from_rest,
    runs_of,
)
from coalsense.scenario.loader import load
from coalsense.scenario.planning import plan_of
from pu_emulator.physics.terrain import Terrain

_SEEDS, _SLOTS = 100, 40
_WORLDS = list(product(("collision", "sinr"), (10, 1000)))
"""The model of overlaps, and the SUs' power in mW."""
_STARTS = {"random": "Random channels", "best": "Best-sensed channels"}


def _from_best_sensed(keys: Keys, seed: int) -> Row:
    world = plan_of(load(None, {"seed": seed}), "model", recorded=False).world
    best = [1 + list(row).index(max(row)) for row in Terrain(world.site, world.seed).pu_snr]
    return {DATA: result_of({**keys, "network.initial": best}, "sim", seed).net_throughput_bps}


def _runs() -> Iterator[tuple[object, Runs]]:
    network: Keys
    keys: Keys
    for model, power_mw in _WORLDS:
        network = {"network.su_power_mw": power_mw}
        keys = {"slots": _SLOTS, "network.interference": model}
        alone = {**network, **keys, "game.policy": "alone"}
        yield ("game", model, power_mw), runs_from_rest(_SEEDS, network, keys)
        yield ("random", model, power_mw), runs_of(_SEEDS, alone)
        yield ("best", model, power_mw), Runs(_SEEDS, partial(_from_best_sensed, alone))
    # The two are close under 1/X, so it takes more seeds to tell them apart.
    seeds, network, keys = 4 * _SEEDS, {"game.mac": "1/X"}, {"slots": _SLOTS}
    alone = {**network, **keys, "game.policy": "alone"}
    yield ("game", "1/X"), runs_from_rest(seeds, network, keys)
    yield ("best", "1/X"), Runs(seeds, partial(_from_best_sensed, alone))


def _findings(data: Data) -> Iterator[Finding]:
    for (start, words), (model, power_mw) in product(_STARTS.items(), _WORLDS):
        found = percent_of(data[start, model, power_mw], data["game", model, power_mw], DATA)
        meaning = f"{words}, `{model}`, {power_mw} mW"
        yield Finding(f"alone-{start}-{model}-{power_mw}", meaning, found, "%")
    found = percent_of(data["best", "1/X"], data["game", "1/X"], DATA)
    yield Finding("alone-best-1x", f"{_STARTS['best']}, `1/X`, 10 mW", found, "%")


INTERFERENCE = Experiment(
    "interference",
    f"The data of `alone` in {_SLOTS} slots, against that of the game once it has converged.",
    dict(_runs()),
    _findings,
)
