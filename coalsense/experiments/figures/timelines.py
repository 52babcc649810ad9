"""Plays the network of Fig. 6 in the model engine, and measures it over time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import nan
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from coalsense.analysis.statistics import Estimate
from coalsense.experiments.figures.estimates import Array, mean_of
from coalsense.experiments.parallel import spread
from coalsense.scenario.examples import FOLDER
from coalsense.scenario.loader import load
from coalsense.scenario.planning import plan_of
from coalsense.scenario.schema import Scenario
from deploy.engines.model import ModelRun
from pu_emulator.physics.terrain import Terrain
from sensing_game.game import Game
from sensing_game.metrics import measure
from sensing_game.rules import Rules, SnrTable

CHANGE_SLOTS = (2000, 4000)
END_SLOTS = (1999, 3999, 5999)
"""The last slot before each change, and the last of the run."""
SLOTS = sorted({*range(0, 6000, 25), *END_SLOTS})

_BATCH = 20


@dataclass(frozen=True)
class Run:
    """One seed's game: the partition in each of SLOTS, and all that is needed to measure it."""

    seed: int
    rules: Rules
    pu_snr: SnrTable
    su_snr: SnrTable
    partitions: list[dict[int, int]]
    searching: list[bool]
    """Whether some SU was still awake."""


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


def play(
    overrides: Mapping[str, object],
    seeds: range,
    jobs: int | None,
    variant: Callable[[Rules, SnrTable], Game] | None = None,
) -> list[Run]:
    """`variant` makes another game from the scenario's rules and every SU's link SNRs."""
    one_seed = partial(_play, load(FOLDER / "fig6.toml", overrides), variant)
    return sorted(spread(one_seed, seeds, jobs, _BATCH), key=attrgetter("seed"))


class Timeline:
    """Every field of Point, for each run and each of SLOTS.

    `change_rules` measures the same partitions under other rules than they were formed under.
    """

    def __init__(
        self,
        runs: Sequence[Run],
        jobs: int | None,
        change_rules: Callable[[Rules], Rules] = replace,
    ) -> None:
        by_seed = dict(spread(partial(_measure, change_rules), runs, jobs, _BATCH))
        self._values = np.array([by_seed[run.seed] for run in runs])
        self._searching = np.array([run.searching for run in runs], dtype=np.float64)

    def of(self, metric: str) -> Array:
        """A row for each seed and a column for each of SLOTS. "searching" is a metric too."""
        if metric == "searching":
            return self._searching
        return self._values[:, :, Point._fields.index(metric)]

    def at(self, metric: str, slot: int) -> Array:
        return self.of(metric)[:, SLOTS.index(slot)]

    def over_time(self, metric: str) -> dict[int, Estimate]:
        """The mean over the seeds, in the slots that have one."""
        means = {slot: mean_of(self.at(metric, slot)) for slot in SLOTS}
        return {slot: found for slot, found in means.items() if found.low is not None}

    def settled(self, metric: str) -> Array:
        """For each seed, the mean over END_SLOTS."""
        ends = np.array([self.at(metric, slot) for slot in END_SLOTS])
        counts = np.sum(~np.isnan(ends), axis=0)
        means: Array = np.where(counts, np.nansum(ends, axis=0) / np.maximum(counts, 1), np.nan)
        return means


def _play(scenario: Scenario, variant: Callable[[Rules, SnrTable], Game] | None, seed: int) -> Run:
    plan = plan_of(scenario.model_copy(update={"seed": seed}), "model", recorded=False)
    rules = replace(plan.agents.rules)  # a copy without its caches, which cannot be pickled
    su_snr = Terrain(plan.world.site, plan.world.seed).su_snr
    model = ModelRun(plan, variant(plan.agents.rules, su_snr) if variant else None)
    run = Run(seed, rules, model.terrain.pu_snr, model.terrain.su_snr, [], [])
    wanted = set(SLOTS)
    latest: dict[int, int] = {}
    for _ in model.slots():
        if model.slot in wanted:
            if latest != model.partition.channel_of:
                latest = dict(model.partition.channel_of)
            run.partitions.append(latest)
            run.searching.append(bool(model.formation.active))
    return run


def _measure(change_rules: Callable[[Rules], Rules], run: Run) -> tuple[int, Array]:
    rules, points, latest = change_rules(run.rules), [], None
    for channel_of in run.partitions:
        if channel_of != latest:
            latest, point = channel_of, np.array(_point(rules, run, channel_of))
        points.append(point)
    return run.seed, np.array(points)


def _point(rules: Rules, run: Run, channel_of: Mapping[int, int]) -> Point:
    def times(factor: float, value: float | None) -> float:
        return nan if value is None else factor * value

    found = measure(Game(rules), run.pu_snr, run.su_snr, channel_of)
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
    )
