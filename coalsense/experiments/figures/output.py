"""Runs every experiment, and writes its figures, tables and claims into one directory."""

from collections.abc import Callable
from pathlib import Path

from coalsense.analysis.spreadsheet import write_csv
from coalsense.experiments.figures import (
    capacity,
    comparison,
    complexity,
    fusion,
    impairments,
    mobility,
    policies,
    sensor_errors,
    stability,
)
from coalsense.experiments.figures.claims import Claim
from coalsense.experiments.figures.experiment import Experiment, Sampling, Table

FIGURES: tuple[Experiment, ...] = (
    fusion.experiment,
    comparison.experiment,
    complexity.experiment,
    mobility.experiment,
    stability.experiment,
    impairments.loss_experiment,
    impairments.precision_experiment,
    policies.experiment,
    capacity.experiment,
    sensor_errors.experiment,
)


def draw_all(
    folder: Path, quick: bool, jobs: int | None, advance: Callable[[int], None]
) -> list[Claim]:
    claims: list[Claim] = []
    for experiment in FIGURES:
        findings = experiment(Sampling(quick, jobs))
        for table in findings.tables:
            _write(folder, table)
        claims += findings.claims
        advance(1)
    write_csv(folder / "claims.csv", Claim._fields, claims)
    return claims


def _write(folder: Path, table: Table) -> None:
    write_csv(folder / f"{table.name}.csv", table.header, table.rows)
    if table.figure is not None:
        table.figure.savefig(folder / f"{table.name}.png")
        table.figure.savefig(folder / f"{table.name}.pdf", metadata={"CreationDate": None})
