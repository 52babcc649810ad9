"""How the time to converge under loss depends on whether the loss comes in bursts."""

from coalsense.experiments.figures.estimates import percent_of
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, runs_of
from deploy.errors import RunError

_SEEDS = 30
_LOSS = {"kind": "loss", "rate": 0.3, "at": 1, "burst_slots": 20}
_CONVERGED = "first_converged_slot"


def _findings(data: Data) -> list[Finding]:
    if any(row[_CONVERGED] is None for row in data["bursts"]):
        raise RunError("a run never converged, so the mean of the others would be too low")
    found = percent_of(data["bursts"], data["no loss"], _CONVERGED)
    return [Finding("burst-slots", "Slots to converge, against no loss", found, "%")]


BURSTS = Experiment(
    "bursts",
    "30% loss from slot 1, with `burst_slots = 20`.",
    {"no loss": runs_of(_SEEDS, {}), "bursts": runs_of(_SEEDS, {"fault": [_LOSS]})},
    _findings,
)
