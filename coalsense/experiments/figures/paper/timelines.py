"""Plays the network of Fig. 6 in the model engine, and measures it over time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from math import inf, isnan, nan
from typing import Any, NamedTuple

import numpy as np

from coalsense.analysis.statistics import Estimate, Row, Sample
from coalsense.experiments.figures.experiment import Keys
from coalsense.scenario.examples import FOLDER
from coalsense.scenario.loader import load
from coalsense.scenario.planning import plan_of
from deploy.engines.model import Model
from pu_emulator.physics.terrain import Terrain
from sensing_game.game import Game
from sensing_game.metrics import measure
from sensing_game.rules import Rules, SnrTable

CHANGE_SLOTS = (2000, 4000)
END_SLOTS = (1999, 3999, 5999)
"""The last slot before each change, and the last of the run."""
SLOTS = sorted({*range(0, 6000, 25), *END_SLOTS})


class Point(NamedTuple):
    """The network in one slot. A loss is NaN where no SU is dissatisfied."""

    rate_kbps: float
    network_kbps: float
    efficiency_mbit_per_j: float
    network_mbit_per_j: float
    network_power_mw: float
    dissatisfied_rate_sus: float
    rate_loss_percent: float
    dissatisfied_energy_sus: float
    energy_loss_percent: float
    coalition_fa_rate: float
    jain_index: float
    searching: float
    """1 if some SU is still awake."""


_MOST = {
    "rate_loss_percent": 100,
    "energy_loss_percent": 100,
    "coalition_fa_rate": 1,
    "jain_index": 1,
    "searching": 1,
}


def play(
    keys: Keys,
    seed: int,
    variant: Callable[[Rules, SnrTable], Game] | None = None,
    other_rules: Mapping[str, Any] | None = None,
) -> Row:
    """One seed's Point in each of SLOTS.

    `variant` makes another game from the scenario's rules and every SU's link SNRs. With
    `other_rules` the same partitions are measured again, under those changes to the rules.
    """
    plan = plan_of(load(FOLDER / "fig6.toml", {**keys, "seed": seed}), "model", recorded=False)
    rules, su_snr = plan.agents.rules, Terrain(plan.world.site, plan.world.seed).su_snr
    model = Model(plan, variant(rules, su_snr) if variant else None)
    games = {"as played": Game(rules)}
    if other_rules:
        games["other rules"] = Game(replace(rules, **other_rules))
    points: dict[str, list[Point]] = {view: [] for view in games}
    wanted, latest = set(SLOTS), None
    for _ in model.slots():
        if model.slot in wanted:
            state = dict(model.partition.channel_of), bool(model.formation.active)
            for view, so_far in points.items():
                so_far.append(so_far[-1] if state == latest else _point(games[view], model))
            latest = state
    return {view: np.array(so_far) for view, so_far in points.items()}


class Timeline:
    """Every field of Point, for each of some runs of `play` and each of SLOTS."""

    def __init__(self, rows: Sequence[Row], under_other_rules: bool = False) -> None:
        view = "other rules" if under_other_rules else "as played"
        self._seeds = [row["seed"] for row in rows]
        self._values = np.array([row[view] for row in rows])

    def of(self, metric: str) -> np.ndarray[Any, np.dtype[np.float64]]:
        """A row for each seed and a column for each of SLOTS."""
        return self._values[:, :, Point._fields.index(metric)]

    def at(self, *slots: int) -> list[Row]:
        """A row for each seed, with each field's mean over those of the slots that have one."""
        chosen = self._values[:, [SLOTS.index(slot) for slot in slots]]
        means = np.ma.masked_invalid(chosen).mean(axis=1).tolist()
        return [
            {"seed": seed, "status": "ok"} | dict(zip(Point._fields, point, strict=True))
            for seed, point in zip(self._seeds, means, strict=True)
        ]

    @cached_property
    def settled(self) -> list[Row]:
        return self.at(*END_SLOTS)

    def over_time(self, metric: str) -> dict[int, Estimate]:
        """The mean over the seeds, in the slots in which two or more have a value."""
        means = {}
        for slot, column in zip(SLOTS, self.of(metric).T.tolist(), strict=True):
            known = {seed: x for seed, x in zip(self._seeds, column, strict=True) if not isnan(x)}
            found = Sample(known, 0, _MOST.get(metric, inf)).mean()
            if found and found.runs > 1:
                means[slot] = found
        return means


def _point(game: Game, model: Model) -> Point:
    def times(factor: float, value: float | None) -> float:
        return nan if value is None else factor * value

    rules, channel_of = game.rules, model.partition.channel_of
    found = measure(game, model.terrain.pu_snr, model.terrain.su_snr, channel_of)
    delivered_bps = found.throughput_bps * (1 - rules.sensing_s / rules.slot_s)
    return Point(
        rate_kbps=found.throughput_bps / len(channel_of) / 1e3,
        network_kbps=found.throughput_bps / 1e3,
        efficiency_mbit_per_j=times(1e-6, found.energy_efficiency_bpj),
        network_mbit_per_j=times(1e-6, found.network_efficiency_bpj),
        network_power_mw=1e3 * delivered_bps / (found.network_efficiency_bpj or nan),
        dissatisfied_rate_sus=found.dissatisfied_rate_sus,
        rate_loss_percent=times(100, found.dissatisfied_rate_loss),
        dissatisfied_energy_sus=found.dissatisfied_energy_sus,
        energy_loss_percent=times(100, found.dissatisfied_energy_loss),
        coalition_fa_rate=times(1, found.coalition_fa_rate),
        jain_index=times(1, found.fairness),
        searching=bool(model.formation.active),
    )
