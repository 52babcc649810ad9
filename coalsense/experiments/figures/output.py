"""Carries out experiments, and writes their findings, claims and pictures into one directory."""

import csv
from collections.abc import Callable, Iterable, Sequence
from hashlib import sha256
from pathlib import Path

from coalsense.analysis import plotting
from coalsense.analysis.columns import FindingRow
from coalsense.analysis.spreadsheet import write_csv
from coalsense.experiments.figures import blocks
from coalsense.experiments.figures.claims import Claim
from coalsense.experiments.figures.experiment import Data, Experiment, Table

DATA_STAMP = "Data SHA-256"
"""The key under which a PNG file holds the hash of the CSV file that it was drawn from."""


def carry_out(
    experiments: Iterable[Experiment],
    folder: Path,
    quick: bool,
    jobs: int | None,
    advance: Callable[[int], None],
) -> list[Claim]:
    """Each experiment is saved as soon as it ends."""
    claims = []
    for experiment in experiments:
        data = {}
        for setting, runs in experiment.runs.items():
            data[setting] = blocks.measure(runs, blocks.seeds_of(runs, quick), jobs)
            advance(1)
        claims += save(experiment, data, folder)
    return claims


def save(experiment: Experiment, data: Data, folder: Path) -> list[Claim]:
    """In findings.csv and claims.csv, other experiments' rows are kept."""
    findings, claims = blocks.conclude(experiment, data)
    for table in experiment.tables(data):
        _write_table(folder, table)
    _replace_rows(folder / "findings.csv", FindingRow._fields, experiment, findings)
    _replace_rows(folder / "claims.csv", Claim._fields, experiment, claims)
    return claims


def stamp_of(table: Path) -> str:
    """Whatever its line endings, which Git may change."""
    return sha256(table.read_text(encoding="utf-8").encode()).hexdigest()


def _write_table(folder: Path, table: Table) -> None:
    path = folder / f"{table.name}.csv"
    _write_rounded(path, table.header, table.rows)
    if table.figure is not None:
        pictures = path.with_suffix(".png"), path.with_suffix(".pdf")
        plotting.save(table.figure, *pictures, png_text={DATA_STAMP: stamp_of(path)})


def _replace_rows(
    path: Path, header: Sequence[str], experiment: Experiment, rows: Sequence[Sequence[object]]
) -> None:
    """The new rows take the place of the old. A file with other columns is replaced whole."""
    saved_header, *saved = _read_csv(path) or [[]]
    column = header.index("experiment")
    by_experiment: dict[str, list[Sequence[object]]] = {}
    for row in saved if saved_header == list(header) else ():
        if len(row) == len(header):
            by_experiment.setdefault(row[column], []).append([*map(_number_or_text, row)])
    by_experiment[experiment.name] = list(rows)
    _write_rounded(path, header, [row for group in by_experiment.values() for row in group])


def _read_csv(path: Path) -> list[list[str]]:
    if not path.exists():
        return []
    with open(path, encoding="utf-8-sig", errors="replace", newline="") as file:
        return list(csv.reader(file))


def _number_or_text(cell: str) -> object:
    """As text, a negative number would be taken for a formula and get an apostrophe."""
    try:
        return float(cell) if cell.startswith("-") else cell
    except ValueError:
        return cell


def _write_rounded(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """To six digits, since the rest would differ between machines."""
    rounded = [[float(f"{x:.6g}") if isinstance(x, float) else x for x in row] for row in rows]
    write_csv(path, header, rounded)
