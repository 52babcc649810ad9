"""What an experiment is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from coalsense.experiments.figures.claims import Claim


@dataclass(frozen=True)
class Sampling:
    """How many seeds an experiment runs, and on how many worker processes (None: every core)."""

    quick: bool
    jobs: int | None

    def seeds(self, full: int) -> range:
        """Seeds 1 to `full`, or the first hundredth of them in a quick run."""
        return range(1, 1 + (max(full // 100, 2) if self.quick else full))


@dataclass(frozen=True)
class Table:
    """Data for `name`.csv, and the figure that shows it, if there is one."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    figure: Figure | None = None


@dataclass(frozen=True)
class Findings:
    """An experiment's tables, and its rows of claims.csv.

    Each experiment judges its claims in a function that takes the measurements as arguments, so
    that a test can hand it a case that must fail.
    """

    tables: Sequence[Table] = ()
    claims: Sequence[Claim] = ()


Experiment = Callable[[Sampling], Findings]
