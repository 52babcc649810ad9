"""Draws every figure into one directory."""

from collections.abc import Callable
from pathlib import Path

from coalsense.figures import comparison, complexity, fusion, impairments, mobility
from coalsense.figures.claims import Claim, Effort
from coalsense.spreadsheet import write_csv

FIGURES = (
    fusion.plates,
    comparison.plates,
    complexity.plates,
    mobility.plates,
    impairments.loss_plates,
    impairments.precision_plates,
)


def draw_all(
    folder: Path, quick: bool, jobs: int | None, advance: Callable[[int], None]
) -> list[Claim]:
    claims: list[Claim] = []
    for plates in FIGURES:
        for plate in plates(Effort(quick, jobs)):
            plate.figure.savefig(folder / f"{plate.name}.png")
            plate.figure.savefig(folder / f"{plate.name}.pdf", metadata={"CreationDate": None})
            write_csv(folder / f"{plate.name}.csv", plate.header, plate.rows)
            claims += plate.claims
        advance(1)
    write_csv(folder / "claims.csv", Claim._fields, claims)
    return claims
