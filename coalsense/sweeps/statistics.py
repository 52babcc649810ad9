"""Means with 95% confidence intervals, and paired differences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from math import fsum, sqrt
from typing import Any, NamedTuple

from monitor.result import SCALAR_KEYS, Result

Row = dict[str, Any]

NUMERIC_KEYS = tuple(
    each.name
    for each in fields(Result)
    if each.name in SCALAR_KEYS
    and "str" not in str(each.type)
    and each.name not in ("format", "seed")
)


class Estimate(NamedTuple):
    """One value has a mean but no interval."""

    mean: float
    low: float | None
    high: float | None
    runs: int

    def __str__(self) -> str:
        if self.low is None or self.low == self.high:
            return f"{self.mean:.4g}"
        return f"{self.mean:.4g} [{self.low:.4g}, {self.high:.4g}]"


def estimate(values: Sequence[float]) -> Estimate:
    """Student's t interval; for true-or-false values Wilson's, which stays honest at 0 and 1."""
    from scipy.special import ndtri, stdtrit

    count = len(values)
    mean = fsum(values) / count
    if isinstance(values[0], bool):
        weight = float(ndtri(0.975)) ** 2 / count
        centre = (mean + weight / 2) / (1 + weight)
        half = sqrt(weight * mean * (1 - mean) + weight**2 / 4) / (1 + weight)
        return Estimate(
            mean, 0.0 if mean == 0 else centre - half, 1.0 if mean == 1 else centre + half, count
        )
    if count < 2:
        return Estimate(mean, None, None, count)
    variance = fsum([(value - mean) ** 2 for value in values]) / (count - 1)
    half = float(stdtrit(count - 1, 0.975)) * sqrt(variance / count)
    return Estimate(mean, mean - half, mean + half, count)


@dataclass(frozen=True)
class Summary:
    setting: tuple[Any, ...]
    runs: int
    estimates: dict[str, Estimate | None]
    differences: dict[str, Estimate | None]
    """From the first setting, seed by seed."""


def summarise(
    keys: Sequence[str], rows: Sequence[Row], metrics: Sequence[str] = NUMERIC_KEYS
) -> list[Summary]:
    """Runs that were not completed are left out of every mean."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    summaries = []
    baseline: dict[str, dict[int, float]] = {}
    for setting, group in groups.items():
        columns = {metric: by_seed(group, metric) for metric in metrics}
        estimates = {
            m: estimate(list(column.values())) if column else None for m, column in columns.items()
        }
        differences = {m: paired(columns[m], baseline.get(m, {})) for m in metrics}
        summaries.append(Summary(setting, len(group), estimates, differences))
        baseline = baseline or columns
    return summaries


def by_seed(rows: Sequence[Row], metric: str) -> dict[int, float]:
    return {
        row["seed"]: row[metric]
        for row in rows
        if row["status"] != "error" and row.get(metric) is not None
    }


def paired(values: Mapping[int, float], baseline: Mapping[int, float]) -> Estimate | None:
    gaps = [float(value - baseline[seed]) for seed, value in values.items() if seed in baseline]
    return estimate(gaps) if gaps else None


def summary_table(
    keys: Sequence[str], summaries: Sequence[Summary]
) -> tuple[list[str], list[Sequence[object]]]:
    def cell(value: Estimate | None, runs: int) -> str:
        return "-" if value is None else f"{value}" + f" ({value.runs})" * (value.runs < runs)

    metrics = list(summaries[0].estimates) if summaries else []
    return [*keys, "runs", *metrics], [
        [*each.setting, each.runs, *(cell(each.estimates[m], each.runs) for m in metrics)]
        for each in summaries
    ]
