"""A sweep's summary as tables for people to read."""

import ast
from collections import Counter
from collections.abc import Callable, Sequence

from coalsense.analysis.markup import Table
from coalsense.analysis.statistics import CAVEATS, CUT_OFF_NOTE, Estimate, Row, Summary
from coalsense.analysis.units import number, prefix_for, unit_of

_LISTED_WARNINGS = 10


def summary_tables(keys: Sequence[str], summaries: Sequence[Summary]) -> list[Table]:
    """The means, and if there is anything to compare, each setting's ratio to the first."""

    def runs(summary: Summary) -> str:
        cut_off = f" ({summary.cut_off_runs} cut off)" if summary.cut_off_runs else ""
        return f"{summary.runs}{cut_off}"

    def row(summary: Summary, *cells: str) -> Sequence[object]:
        return [*map(setting_text, summary.setting), *cells]

    metrics = list(summaries[0].estimates) if summaries else []
    means = [
        row(each, runs(each), *(_cell(_mean_text, m, each.estimates[m], each) for m in metrics))
        for each in summaries
    ]
    tables: list[Table] = [("Means", [*keys, "runs", *metrics], means)]
    if compared := [m for m in metrics if any(each.ratios[m] for each in summaries)]:
        first, *others = summaries
        ratios = [row(first, *("1" if first.estimates[m] else "-" for m in compared))]
        for each in others:
            ratios.append(
                row(each, *(_cell(_ratio_text, m, each.ratios[m], each) for m in compared))
            )
        tables.append(("Ratio to the first setting, on the same seeds", [*keys, *compared], ratios))
    return tables


def metric_table(
    keys: Sequence[str], summaries: Sequence[Summary], metric: str
) -> tuple[list[str], list[list[str]]]:
    """One result key's means and ratios, narrow enough to stand beside its plot."""
    return [", ".join(keys), metric, "Ratio"], [
        [
            ", ".join(map(setting_text, each.setting)),
            _cell(_mean_text, metric, each.estimates[metric], each),
            _cell(_ratio_text, metric, each.ratios[metric], each),
        ]
        for each in summaries
    ]


def _cell(
    text: Callable[[str, Estimate], str], metric: str, value: Estimate | None, summary: Summary
) -> str:
    if value is None:
        return "-"
    partial = f" ({value.runs})" if value.runs < summary.runs else ""
    return f"{text(metric, value)}{partial}{'*' if summary.cut_off_runs else ''}"


def _mean_text(metric: str, value: Estimate) -> str:
    unit = unit_of(metric)
    if unit is None:
        return number(value.mean) + _interval(value, number)
    scale, prefix = prefix_for(value.mean)
    interval = _interval(value, lambda end: number(end / scale, 3))
    return f"{number(value.mean / scale, 3)} {prefix}{unit}{interval}"


def _ratio_text(metric: str, value: Estimate) -> str:
    def spelt(ratio: float) -> str:
        return f"{ratio:.4f}" if 0.1 <= ratio < 10 else number(ratio)

    return spelt(value.mean) + _interval(value, spelt)


def _interval(value: Estimate, spelt: Callable[[float], str]) -> str:
    if value.low is None or value.high is None or value.low == value.high:
        return ""
    return f" [{spelt(value.low)}, {spelt(value.high)}]"


def setting_text(value: object) -> str:
    """A sweep stores a list of faults as Python prints it; this gives `crash sus=[3] at=20`."""
    if isinstance(value, str) and value.startswith("[{"):
        try:
            return "; ".join(_entry_text(dict(entry)) for entry in ast.literal_eval(value))
        except (ValueError, TypeError, SyntaxError, RecursionError):
            return value
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _entry_text(entry: dict[str, object]) -> str:
    kind = [str(entry.pop("kind"))] if "kind" in entry else []
    given = {key: value for key, value in entry.items() if (key, value) != ("at", 0)}
    pairs = [f"{key}={setting_text(value)}" for key, value in given.items()]
    return " ".join([*kind, *pairs]).replace(", ", ",").replace("'", "")


def summary_notes(summaries: Sequence[Summary]) -> list[str]:
    """What belongs under `summary_tables`."""
    notes = ["In brackets are 95% intervals; (n) marks a figure from only the n runs that had one."]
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
