"""How much the paper's protocol harms the PU under loss: in which runs, and by how many hits."""

from collections.abc import Iterator
from tempfile import TemporaryDirectory

from coalsense.analysis.saved_run import SavedRun
from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.estimates import percent, percent_over
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, Runs
from coalsense.experiments.single_run import run

_SLOTS, _MOST_SLOTS = 300, 250
_SCENARIO = {
    "slots": _SLOTS,
    "bus": {"protocol": "paper"},
    "sensing": {"detector": "exact"},
    "fault": [{"kind": "loss", "rate": 0.3, "at": 1}],
}


def hits_where_over(saved: SavedRun) -> Row:
    """A traced run's busy slots and hits, on a channel while it was really over the limit."""
    changes = {x["slot"]: x["channels"] for x in saved.events() if x["event"] == "true_over_limit"}
    exposed: set[tuple[str, str]] = set()
    over: list[int] = []
    for row in saved.slots():
        over = changes.get(int(row["slot"]), over)
        exposed |= {(row["slot"], n) for n in row["busy_channels"].split() if int(n) in over}
    outcomes = saved.rows("outcomes.csv", ("slot", "channel", "cause"))
    hit = {(row["slot"], row["channel"]) for row in outcomes if row["cause"] == "pu_hit"}
    return {"pu_busy_slots": len(exposed), "pu_hits": len(exposed & hit)}


def _row(seed: int) -> Row:
    with TemporaryDirectory() as folder:
        result = run({**_SCENARIO, "seed": seed}, out=folder, trace=True)
        return result.to_dict() | {"where_over": hits_where_over(SavedRun(folder))}


def _findings(data: Data) -> Iterator[Finding]:
    rows = data["paper"]
    found = percent_over(rows, "true_over_limit_slots", 0)
    yield Finding("harm-any", "Runs really over the limit", found, "%")
    found = percent_over(rows, "true_over_limit_slots", _MOST_SLOTS)
    yield Finding("harm-runs", f"Runs over it in more than {_MOST_SLOTS} slots", found, "%")
    found = percent([row | row["where_over"] for row in rows], "pu_hit_rate")
    yield Finding("harm-hits", "Busy slots hit, where over it", found, "%")
    yield Finding("harm-all-hits", "Busy slots hit, in all", percent(rows, "pu_hit_rate"), "%")


HARM = Experiment(
    "harm", "As `loss`, with `paper` and `exact`.", {"paper": Runs(400, _row)}, _findings
)
