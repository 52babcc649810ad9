"""The Fig. 6 network played slot by slot, for several games on the same seeds."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coalsense.analysis.statistics import Estimate, estimate
from coalsense.experiments.figures.claims import Effort
from coalsense.experiments.parallel import spread
from coalsense.scenario.examples import FOLDER
from coalsense.scenario.loader import load
from coalsense.scenario.planning import plan_of
from deploy.engines.model import ModelRun
from sensing_game.metrics import measure

METRICS = (
    "rate_kbps",
    "dissatisfied_rate_sus",
    "rate_loss_percent",
    "efficiency_mbit_per_j",
    "dissatisfied_energy_sus",
    "energy_loss_percent",
    "coalition_fa_rate",
    "coalition_fa_rate_if_or",
    "network_mbit_per_j",
    "fairness",
    "payoff_sum",
)
# Every 25th slot, and the last before each change.
SLOTS = sorted({*range(0, 6000, 25), 1999, 3999, 5999})
SETTLED = [SLOTS.index(slot) for slot in (1999, 3999, 5999)]

Array = NDArray[np.float64]


class Timeline:
    """Values by seed, sampled slot and metric. A loss is NaN where no SU is dissatisfied."""

    def __init__(self, overrides: Mapping[str, Any], effort: Effort, seeds: int) -> None:
        played = spread(
            partial(_play, overrides), range(1, effort.seeds(seeds) + 1), effort.jobs, 10
        )
        self._values = np.array([values for _, values in sorted(played, key=lambda pair: pair[0])])

    def over_time(self, metric: str) -> list[Estimate | None]:
        return [_estimate(column) for column in self.of(metric).T]

    def of(self, metric: str) -> Array:
        return self._values[:, :, METRICS.index(metric)]

    def settled(self, metric: str) -> Array:
        """For each seed, the mean over the ends of the three periods."""
        ends = self.of(metric)[:, SETTLED]
        counts = np.sum(~np.isnan(ends), axis=1)
        means: Array = np.where(counts, np.nansum(ends, axis=1) / np.maximum(counts, 1), np.nan)
        return means


def mean_of(values: Array) -> Estimate:
    return _estimate(values) or Estimate(0.0, None, None, 0)


def _estimate(values: Array) -> Estimate | None:
    known = values[~np.isnan(values)].tolist()
    return estimate(known) if known else None


def _play(overrides: Mapping[str, Any], seed: int) -> tuple[int, Array]:
    model = ModelRun(plan_of(load(FOLDER / "fig6.toml", {**overrides, "seed": seed}), "model"))
    or_rules = replace(model.partition.rules, rule="or")
    snrs = model.terrain.pu_snr, model.terrain.su_snr
    wanted, seats = set(SLOTS), None
    rows: list[tuple[float | None, ...]] = []
    row: tuple[float | None, ...] = ()
    for _ in model.slots():
        if model.slot in wanted:
            if seats != model.partition.channel_of:
                seats, found = dict(model.partition.channel_of), model.metrics()
                row = (
                    found.throughput_bps / len(seats) / 1e3,
                    found.dissatisfied_rate_sus,
                    found.dissatisfied_rate_loss and 100 * found.dissatisfied_rate_loss,
                    found.energy_efficiency_bpj and found.energy_efficiency_bpj / 1e6,
                    found.dissatisfied_energy_sus,
                    found.dissatisfied_energy_loss and 100 * found.dissatisfied_energy_loss,
                    found.coalition_fa_rate,
                    measure(or_rules, *snrs, seats).coalition_fa_rate,
                    found.network_efficiency_bpj and found.network_efficiency_bpj / 1e6,
                    found.fairness,
                    found.payoff_sum,
                )
            rows.append(row)
    return seed, np.array(rows, dtype=np.float64)
