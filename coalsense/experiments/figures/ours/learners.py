"""The built-in agents beside figures from outside the project, and what silence costs them.

Each of these outside figures belongs beside the row of docs/figures/findings.csv with its name.
The published regrets are read from a plot by Besson and Kaufmann (2018).

random-4-3     0.593, by formula
myopic-2       0.650, by its Markov chain
mctopm-1000    290 published; 255 by an independent implementation
mctopm-10000   400; 360
ucb-1000       530; 526
ucb-10000      740; 729
"""

from collections.abc import Iterator, Sequence
from functools import partial

from coalsense.analysis.statistics import Row, estimate
from coalsense.experiments.figures.estimates import mean
from coalsense.experiments.figures.experiment import (
    Data,
    Experiment,
    Finding,
    Keys,
    Runs,
    result_of,
    runs_of,
)

_NINE = [n / 10 for n in range(1, 10)]
# The formula has no missed PU. At the default limit a lone SU would miss 1 busy slot in 100.
_BURSTS = {"pu.traffic": "markov", "pu.mean_busy_slots": 5, "sensing.miss_limit": 1e-6}


def _row(policy: str, sus: int, idle: Sequence[float], slots: int, keys: Keys, seed: int) -> Row:
    """The PUs' luck is taken out of the regret, which narrows its interval and keeps its mean."""
    snrs = [[1e4] * len(idle)] * sus
    network = {"sus": sus, "channels": len(idle), "availability": idle, "pu_snr": snrs}
    run = {"slots": slots, "network": network, "game.policy": policy, **keys}
    result = result_of(run, "model", seed)
    best = list((result.observed_availability or {}).values())[-sus:]
    successes = result.successes or 0
    return {"successes": successes / slots, "regret": sum(best) * slots - successes}


_THROUGHPUTS = {
    "random-4-3": Runs(30, partial(_row, "random", 4, [0.5] * 3, 1000, {})),
    **{
        f"myopic-{n}": Runs(30, partial(_row, "myopic", 1, [0.5] * n, 3000, _BURSTS))
        for n in (2, 3, 5)
    },
}
_REGRETS = {
    f"{policy}-{slots}": Runs(seeds, partial(_row, policy, 6, _NINE, slots, {}))
    for policy in ("mctopm", "ucb")
    for slots, seeds in ((1000, 25), (10_000, 12))
}


def _findings(data: Data) -> Iterator[Finding]:
    for name in _THROUGHPUTS:
        policy, *_, channels = name.split("-")
        meaning = f"Successes a slot, `{policy}` on {channels} channels"
        yield Finding(name, meaning, mean(data[name], "successes"))
    for name in _REGRETS:
        policy, slots = name.split("-")
        yield Finding(name, f"Regret of `{policy}` in slot {slots}", mean(data[name], "regret"))


LEARNERS = Experiment(
    "learners",
    "In the model, with sensors that hardly err. Regret counts successes.",
    _THROUGHPUTS | _REGRETS,
    _findings,
)


def _guard_cost(data: Data) -> Iterator[Finding]:
    """A ratio of means by the delta method, since a lucky run's regret is negative."""
    rows = data["mctopm"]
    cost, regret = (mean(rows, key).mean for key in ("guard_cost_bits", "regret_bits"))
    gaps = [row["guard_cost_bits"] - cost / regret * row["regret_bits"] for row in rows]
    found = estimate(gaps).scaled(100 / regret, 100 * cost / regret)
    yield Finding("guard-cost", "`guard_cost_bits` against `regret_bits`", found, "%")


GUARD_COST = Experiment(
    "guard-cost",
    "`mctopm` with 3 SUs, in the model.",
    {"mctopm": runs_of(1000, {"network.sus": 3, "game.policy": "mctopm"}, "model")},
    _guard_cost,
)
