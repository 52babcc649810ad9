"""A claim from the paper's text, and the rule by which a measurement bears it out or not."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from matplotlib.figure import Figure

from coalsense.analysis.statistics import Estimate

HOLDS, FAILS, UNDECIDED = "holds", "does not hold", "undecided"


class Claim(NamedTuple):
    """A row of claims.csv. The claim is in our words."""

    figure: str
    claim: str
    measure: str
    criterion: str
    value: float
    ci_low: float | None
    ci_high: float | None
    runs: int
    verdict: str


def judge(
    figure: str, claim: str, measure: str, found: Estimate, above: float = -inf, below: float = inf
) -> Claim:
    """It holds if the whole interval is within the bounds, and fails if all of it is outside."""
    low = found.mean if found.low is None else found.low
    high = found.mean if found.high is None else found.high
    if above < low and high < below:
        verdict = HOLDS
    else:
        verdict = FAILS if high <= above or low >= below else UNDECIDED
    bounds = [f"above {above:g}"] * (above > -inf) + [f"below {below:g}"] * (below < inf)
    return Claim(figure, claim, measure, " and ".join(bounds), *found, verdict)


def exactly(value: float) -> Estimate:
    """A value from a formula, with no sampling error."""
    return Estimate(value, None, None, 1)


def scaled(found: Estimate, factor: float) -> Estimate:
    assert factor > 0.0
    low, high = (None if end is None else end * factor for end in (found.low, found.high))
    return Estimate(found.mean * factor, low, high, found.runs)


@dataclass(frozen=True)
class Plate:
    name: str
    figure: Figure
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    claims: list[Claim] = field(default_factory=list)


@dataclass(frozen=True)
class Effort:
    quick: bool
    jobs: int | None

    def seeds(self, full: int) -> int:
        return max(full // 100, 2) if self.quick else full
