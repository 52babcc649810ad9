"""A sweep's summary by its raw keys, as `coalsense sweep` prints it."""

from collections import Counter
from collections.abc import Callable, Container, Sequence
from types import SimpleNamespace
from typing import Any

from coalsense.analysis.doubts import DOUBT_MARK
from coalsense.analysis.labels import setting_text
from coalsense.analysis.markup import Table
from coalsense.analysis.metrics import LARGEST, is_metric, is_too_large, metric_keys
from coalsense.analysis.statistics import (
    CUT_OFF_NOTE,
    Estimate,
    Row,
    Summary,
    caveat_of,
)
from coalsense.analysis.units import number, prefix_for, unit_of
from controlbus.names import counted
from monitor.checks import CHECKS

_LISTED_WARNINGS = 10
_METRICS_IN_A_TABLE = 5
_MARK_NOTES = {
    "[": "In brackets are 95% intervals.",
    "(": "(n) marks a figure from only n runs. The others never got there, or have no value.",
    "*": f"* {CUT_OFF_NOTE}.",
}


def summary_tables(keys: Sequence[str], summaries: Sequence[Summary]) -> list[Table]:
    """The means, and if there is anything to compare, each setting's ratio to the first."""

    def runs(summary: Summary) -> str:
        cut_off = f" ({summary.cut_off_runs} cut off)" if summary.cut_off_runs else ""
        return f"{summary.runs}{cut_off}"

    def row(summary: Summary, *cells: str) -> Sequence[object]:
        return [*map(setting_text, summary.setting), *cells]

    metrics = list(summaries[0].estimates) if summaries else []
    tables: list[Table] = []
    for title, part in _parts("Means", metrics):
        means = [row(each, runs(each), *(_mean_cell(each, m) for m in part)) for each in summaries]
        tables.append((title, [*keys, "runs", *part], means))
    if compared := [m for m in metrics if _is_compared(summaries, m)]:
        first, *others = summaries
        for title, part in _parts("Ratio to the first setting, on the same seeds", compared):
            ratios = [row(first, *("1" if first.estimates[m] else "-" for m in part))]
            ratios += [row(each, *(_ratio_cell(each, m) for m in part)) for each in others]
            tables.append((title, [*keys, *part], ratios))
    return tables


def _parts(title: str, keys: list[str]) -> list[tuple[str, list[str]]]:
    """The titles and columns of tables. Metrics that would make one too wide get their own."""
    users, most = list(filter(is_metric, keys)), _METRICS_IN_A_TABLE
    if len(keys) <= most:
        return [(title, keys)]
    parts = [(title, [key for key in keys if not is_metric(key)])]
    parts += [(f"{title}: metrics", users[n : n + most]) for n in range(0, len(users), most)]
    return [(title, part) for title, part in parts if part]


def _is_compared(summaries: Sequence[Summary], metric: str) -> bool:
    return any(metric not in each.flags and each.ratios[metric] for each in summaries)


def _mean_cell(summary: Summary, metric: str) -> str:
    value = summary.estimates[metric]
    if value is None:
        return "-"
    if metric in summary.flags:
        return f"{round(value.mean * value.runs)} of {value.runs}{_cut_off_mark(summary)}"
    return _mean_text(metric, value) + _marks(value, summary, summary.doubts[metric].mean)


def _ratio_cell(summary: Summary, metric: str) -> str:
    value, doubt = summary.ratios[metric], summary.doubts[metric].ratio
    return "-" if value is None else _ratio_text(value) + _marks(value, summary, doubt)


def _marks(value: Estimate, summary: Summary, doubt: str | None) -> str:
    partial = f" ({value.runs})" if value.runs < summary.runs else ""
    return DOUBT_MARK * bool(doubt) + partial + _cut_off_mark(summary)


def _cut_off_mark(summary: Summary) -> str:
    return "*" if summary.cut_off_runs else ""


def _mean_text(metric: str, value: Estimate) -> str:
    unit = unit_of(metric)
    if unit is None:
        return number(value.mean) + _interval(value, number)
    scale, prefix = prefix_for(value.mean)
    interval = _interval(value, lambda end: number(end / scale, 3))
    return f"{number(value.mean / scale, 3)} {prefix}{unit}{interval}"


def _ratio_text(value: Estimate) -> str:
    def spelt(ratio: float) -> str:
        return f"{ratio:.4f}" if 0.1 <= ratio < 10 else number(ratio)

    return spelt(value.mean) + _interval(value, spelt)


def _interval(value: Estimate, spelt: Callable[[float], str]) -> str:
    if value.low is None or value.high is None:
        return ""
    return f" [{spelt(value.low)}, {spelt(value.high)}]"


def summary_notes(summaries: Sequence[Summary]) -> list[str]:
    """What belongs under `summary_tables`."""
    shown = list(summaries[0].estimates) if summaries else []
    keys_by_caveat: dict[str, list[str]] = {}
    for metric in shown:
        if caveat := caveat_of(metric, metric in summaries[0].flags):
            keys_by_caveat.setdefault(caveat, []).append(metric)
    caveats = [
        f"{'Each of ' * (len(keys) > 1)}{', '.join(keys)} {caveat}."
        for caveat, keys in keys_by_caveat.items()
    ]
    return mark_notes(summaries, shown) + caveats


def mark_notes(summaries: Sequence[Summary], metrics: Sequence[str]) -> list[str]:
    """What the marks mean, for those that occur in these keys' means and ratios."""
    compared = [metric for metric in metrics if _is_compared(summaries, metric)]
    cells = [_mean_cell(each, metric) for each in summaries for metric in metrics]
    cells += [_ratio_cell(each, metric) for each in summaries for metric in compared]
    notes = [note for mark, note in _MARK_NOTES.items() if any(mark in cell for cell in cells)]
    doubts = [(each.doubts[metric].mean, metric) for metric in metrics for each in summaries]
    doubts += [(each.doubts[metric].ratio, metric) for metric in compared for each in summaries]
    for why in dict.fromkeys(why for why, _ in doubts if why):
        names = ", ".join(dict.fromkeys(metric for each, metric in doubts if each == why))
        notes.append(f"{DOUBT_MARK} marks an interval of {names} that cannot be trusted: {why}.")
    return notes


def sweep_warnings(rows: Sequence[Row], said: Container[str] = ()) -> list[str]:
    """The runs' commonest warnings, each once, less those that were `said` before it began."""
    counts = Counter(x for row in rows for x in row.get("warnings", ()) if x not in said)
    lines = [
        f"In {count} of {counted(len(rows), 'run')}: {warning}"
        for warning, count in counts.most_common(_LISTED_WARNINGS)
    ]
    if len(counts) > len(lines):
        lines.append(f"runs.csv has {counted(len(counts) - len(lines), 'more warning')}.")
    return lines + [
        f"{key} has no mean in a setting in which it passes {LARGEST:g}; see runs.csv."
        for key in metric_keys(rows)
        if is_too_large(rows, key)
    ]


def observer_note(rows: Sequence[Row]) -> str:
    """How many runs an observer failed. A row does not name its checks, but has our figures."""
    failed: list[Any] = [
        SimpleNamespace(**row | {"unplanned": ()})
        for row in rows
        if row["status"] == "check_failed"
    ]
    alone = sum(not any(check.fails(run) for check in CHECKS) for run in failed)
    runs = f"{len(failed)} of {counted(len(rows), 'run')}"
    if alone == len(failed):
        return f"{runs} failed a check of your observer's."
    return (
        f"{runs} failed a check: {alone} only your observer's, "
        f"and {len(failed) - alone} one of ours and perhaps yours too."
    )
