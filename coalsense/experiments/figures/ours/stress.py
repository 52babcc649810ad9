"""The PU limit and the other checks, on random networks and fault schedules."""

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.estimates import percent
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, Runs
from coalsense.experiments.stress.job import stress


def _trial(seed: int) -> Row:
    failed = [x.check for x in stress(runs=1, seed=seed, jobs=1, no_shrink=True).failures]
    return {"over": "pu_limit" in failed, "failed": bool(failed)}


def _findings(data: Data) -> list[Finding]:
    rows = data["stress"]
    return [
        Finding("stress-over", "Runs with a slot over the limit", percent(rows, "over"), "%"),
        Finding("stress-failed", "Runs that fail any check", percent(rows, "failed"), "%"),
    ]


STRESS = Experiment(
    "stress", "The runs of `coalsense stress`.", {"stress": Runs(1000, _trial)}, _findings
)
