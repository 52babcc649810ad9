"""What the default game does, and what its variants change."""

from collections.abc import Iterator

from coalsense.experiments.figures.estimates import mean, percent, percent_of
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, runs_of
from coalsense.scenario.loader import load


def _findings(data: Data) -> Iterator[Finding]:
    default, eager = data["default"], data["eager"]
    for name, meaning, rows, key in (
        ("slots", "Slots to converge", default, "converged_slot"),
        ("switches", "Switches", default, "switch_count"),
        ("start-payoff", "Sum of payoffs at the start", default, "initial_payoff_sum"),
        ("payoff", "Sum of payoffs at the end", default, "payoff_sum"),
        ("eager-slots", "Slots to converge, `eager`", eager, "converged_slot"),
    ):
        yield Finding(name, meaning, mean(rows, key))
    found = percent(data["optimum"], "optimum_ratio")
    yield Finding("optimum", "Sum of payoffs, against the best possible", found, "%")
    network = load(None).network
    assert isinstance(network.availability, float)
    for samples, rows in ((5, default), (500, data["500 samples"])):
        found = percent(rows, "payoff_sum").scaled(1 / (network.channels * network.availability))
        yield Finding(f"found-{samples}", f"Idle slots used, with {samples} samples", found, "%")
    for variant in ("eager", "exact"):
        found = percent_of(data[variant], default, "payoff_sum")
        meaning = f"Sum of payoffs, `{variant}` against the default"
        yield Finding(f"{variant}-payoff", meaning, found, "%")


GAME = Experiment(
    "game",
    "In the model.",
    {
        "default": runs_of(1000, {}, "model"),
        "eager": runs_of(1000, {"game.search": "eager"}, "model"),
        "exact": runs_of(300, {"sensing.detector": "exact"}, "model"),
        "500 samples": runs_of(300, {"sensing.samples": 500}, "model"),
        "optimum": runs_of(200, {"game.optimum": True}, "model"),
    },
    _findings,
)
