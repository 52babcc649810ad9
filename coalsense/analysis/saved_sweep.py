"""A sweep's directory. Each row is journalled as it comes, so that a killed sweep can resume."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO
from zlib import crc32

from coalsense.analysis.columns import SummaryRow
from coalsense.analysis.doubts import DOUBT_MARK
from coalsense.analysis.metrics import metric_keys
from coalsense.analysis.selection import SweepRuns
from coalsense.analysis.spreadsheet import write_csv
from coalsense.analysis.statistics import Estimate, Row, Summary, caveat_of, summarise
from coalsense.scenario.files import folders
from coalsense.scenario.files.notices import notify
from deploy.errors import InputError
from monitor.result import SCALAR_KEYS

MANIFEST, JOURNAL, PLOTS = "sweep.json", "runs.jsonl", "plots"
_LONGEST_NAME_BYTES = 200


def read_manifest(folder: Path) -> dict[str, Any]:
    manifest = folders.read_json(folder / MANIFEST, "a sweep")
    needed = {"name": str, "engine": str, "seeds": int, "keys": list, "settings": list}
    if not (
        manifest.get("format") == 1
        and all(isinstance(manifest.get(key), kind) for key, kind in needed.items())
        and {*map(type, manifest["settings"])} == {dict}
    ):
        raise InputError(f"{folder / MANIFEST}: is not a sweep of format 1")
    return manifest


def read_rows(folder: Path) -> dict[int, Row]:
    """By run number. A line that a kill cut short is passed over, and that run is made again."""
    rows = {}
    if (folder / JOURNAL).exists():
        for line in (folder / JOURNAL).read_bytes().splitlines():
            try:
                number, row = json.loads(line)
                rows[int(number)] = _with_stable_slot(dict(row))
            except (ValueError, TypeError, RecursionError):
                continue
    return dict(sorted(rows.items()))


def _with_stable_slot(row: Row) -> Row:
    """An older row's follows from its last switch, which the first release did not record."""
    if "stable_slot" not in row and "last_switch_slot" in row:
        row["stable_slot"] = (row["last_switch_slot"] or 0) if row.get("stable") else None
    return row


def read_runs(folder: Path) -> SweepRuns:
    manifest, rows = read_manifest(folder), list(read_rows(folder).values())
    needed = {*manifest["keys"], "seed", "status"}
    if not all(needed <= row.keys() for row in rows):
        raise InputError(f"{folder / JOURNAL}: has been altered or damaged")
    return SweepRuns(str(folder), manifest, rows)


@contextmanager
def journal(folder: Path) -> Iterator[TextIO]:
    with open(folder / JOURNAL, "a", encoding="utf-8", buffering=1) as file:
        if file.tell():
            file.write("\n")
        yield file


def run_rows(keys: list[str], rows: Sequence[Row]) -> tuple[list[str], list[list[object]]]:
    """The header and rows of runs.csv."""
    columns = list(dict.fromkeys([*keys, "seed", "status", *SCALAR_KEYS, *metric_keys(rows)]))
    return [*columns, "warnings"], [
        [*map(row.get, columns), " ".join(row.get("warnings", ()))] for row in rows
    ]


def summary_rows(keys: list[str], summaries: list[Summary]) -> tuple[list[str], list[list[object]]]:
    """The header and rows of summary.csv."""
    return [*keys, *SummaryRow._fields], [
        [
            *each.setting,
            metric,
            *value,
            *_interval(each.differences[metric]),
            each.cut_off_runs,
            _note(each, metric, value.runs),
            *_interval(each.ratios[metric]),
        ]
        for each in summaries
        for metric, value in each.estimates.items()
        if value is not None
    ]


def write_runs(folder: Path, keys: list[str], rows: list[Row]) -> None:
    write_csv(folder / "runs.csv", *run_rows(keys, rows))


def write_summary(folder: Path, rows: list[Row], shown: Sequence[str] = ()) -> None:
    """summary.csv and the plots, which include those of the keys that are `shown`."""
    from coalsense.analysis.plotting import save
    from coalsense.analysis.sweep_plots import TooCrowded, plot, selections_to_plot

    sweep = SweepRuns(str(folder), read_manifest(folder), rows)
    summaries = summarise(sweep.keys, rows, sweep.result_keys)
    write_csv(folder / "summary.csv", *summary_rows(sweep.keys, summaries))
    (folder / PLOTS).mkdir(exist_ok=True)
    try:
        for selection in selections_to_plot(sweep, shown):
            stem = folder / PLOTS / file_name(*selection.shown)
            save(plot(selection).figure, Path(f"{stem}.png"), Path(f"{stem}.pdf"))
    except TooCrowded as why:
        notify(str(why))


def file_name(key: str) -> str:
    """A metric's name can be too long for a file."""
    spelt = key.encode()
    return key if len(spelt) <= _LONGEST_NAME_BYTES else f"{key[:40]}-{crc32(spelt):08x}"


def _note(summary: Summary, metric: str, runs: int) -> str | None:
    doubts = summary.doubts[metric]
    parts = list(filter(None, [caveat_of(metric, metric in summary.flags)]))
    if runs < summary.runs:
        parts.append(
            f"From only {runs} of {summary.runs} runs; the others never got there, or have no value"
        )
    for why in dict.fromkeys(filter(None, doubts)):
        which = " and ".join(name for name, each in doubts._asdict().items() if each == why)
        parts.append(f"{DOUBT_MARK} The interval of the {which} cannot be trusted: {why}")
    return ". ".join(parts) or None


def _interval(value: Estimate | None) -> tuple[float | None, float | None, float | None]:
    return (None, None, None) if value is None else (value.mean, value.low, value.high)
