"""Means with 95% confidence intervals, and paired differences."""

from collections import Counter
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
CUT_OFF_NOTE = "Includes runs that were cut off at max_slots"
CAVEATS = {
    "converged_slot": "is the last convergence, which under loss grows with the run's length",
    "throughput_bps": "is by the formulas, and leaves out faults and the sensing time",
    "observed_throughput_bps": "leaves out the sensing time; net_throughput_bps does not",
    "opportunities_kept": "is what sensing found, and leaves out lost votes and collisions; "
    "in a short run the quiet lease after each switch makes up most of it",
    "opportunities_kept_steady": "is what sensing found, and leaves out lost votes and collisions",
}
"""What a reader of each of these figures could take it to include."""
_LISTED_WARNINGS = 10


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
    cut_off_runs: int
    """Those that reached `max_slots`, so that their figures are not the final ones."""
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
        cut_off = sum(row.get("ended") == "max_slots" for row in group)
        summaries.append(Summary(setting, len(group), cut_off, estimates, differences))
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
    def cell(value: Estimate | None, summary: Summary) -> str:
        if value is None:
            return "-"
        partial = f" ({value.runs})" if value.runs < summary.runs else ""
        return f"{value}{partial}{'*' if summary.cut_off_runs else ''}"

    def runs(summary: Summary) -> str:
        cut_off = f" ({summary.cut_off_runs} cut off)" if summary.cut_off_runs else ""
        return f"{summary.runs}{cut_off}"

    metrics = list(summaries[0].estimates) if summaries else []
    return [*keys, "runs", *metrics], [
        [*each.setting, runs(each), *(cell(each.estimates[m], each) for m in metrics)]
        for each in summaries
    ]


def summary_notes(summaries: Sequence[Summary]) -> list[str]:
    """What belongs under `summary_table`."""
    notes = ["Means with 95% intervals; (n) marks a mean over only the n runs that had a value."]
    if any(each.cut_off_runs for each in summaries):
        notes.append(f"* {CUT_OFF_NOTE}.")
    shown = summaries[0].estimates if summaries else {}
    return notes + [f"{metric} {CAVEATS[metric]}." for metric in shown if metric in CAVEATS]


def sweep_warnings(rows: Sequence[Row]) -> list[str]:
    """The runs' commonest warnings, each once."""
    counts = Counter(warning for row in rows for warning in row.get("warnings", ()))
    lines = [
        f"In {count} of {len(rows)} runs: {warning}"
        for warning, count in counts.most_common(_LISTED_WARNINGS)
    ]
    if len(counts) > len(lines):
        lines.append(f"{len(counts) - len(lines)} more warnings are in runs.csv.")
    return lines
