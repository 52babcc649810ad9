"""Fig. 9: switches a minute while everything moves, starting from a stable partition."""

from collections.abc import Iterator
from itertools import pairwise, product
from statistics import fmean

from coalsense.analysis.statistics import Row, estimate
from coalsense.experiments.figures.claims import Effort, Plate, judge, scaled
from coalsense.experiments.figures.curves import HEADER, draw_curves, where
from coalsense.experiments.parallel import spread
from coalsense.experiments.single_run import run
from coalsense.scenario.loader import load

# The paper's text does not give its speeds.
_SPEEDS_MPS = (1, 2, 4, 8)
_CHANNELS = (2, 4, 6, 8, 10)
_RATE = "switches_per_minute"


def plates(effort: Effort) -> Iterator[Plate]:
    seeds = range(1, effort.seeds(100) + 1)
    rows = list(spread(_one_minute, list(product(_SPEEDS_MPS, _CHANNELS, seeds)), effort.jobs, 5))
    curves = {f"{speed} m/s": where(rows, "speed", speed) for speed in _SPEEDS_MPS}
    figure, data = draw_curves(
        "Fig. 9: 10 SUs, 0/X", curves, "channels", "Channels", {_RATE: "Switches a minute"}
    )
    rate = {(row["speed"], row["channels"], row["seed"]): row[_RATE] for row in rows}
    claims = []
    for slow, fast in pairwise(_SPEEDS_MPS):
        found = estimate(
            [fmean(rate[fast, n, s] - rate[slow, n, s] for n in _CHANNELS) for s in seeds]
        )
        claim = f"Doubling the speed adds 10 to 40 switches a minute ({slow} to {fast} m/s)"
        claims.append(
            judge("9", claim, "added, mean over 2 to 10 channels", found, above=10, below=40)
        )
    for speed in _SPEEDS_MPS[:2]:
        change = estimate([rate[speed, 10, seed] - rate[speed, 4, seed] for seed in seeds])
        found = scaled(change, 100 / max(fmean(rate[speed, 4, seed] for seed in seeds), 1e-9))
        claim = f"At moderate speed the number of channels hardly matters ({speed} m/s)"
        claims.append(
            judge("9", claim, "10 channels against 4, % change", found, above=-25, below=25)
        )
    unsettled = estimate([not row["converged"] for row in sorted(rows, key=str)])
    claims.append(
        judge(
            "9",
            "Constant movement prevents convergence",
            "fraction of runs not converged",
            unsettled,
            above=0.9,
        )
    )
    yield Plate("fig9", figure, HEADER, data, claims)


def _one_minute(task: tuple[int, int, int]) -> Row:
    speed, channels, seed = task
    still = load(None, {"network.channels": channels, "seed": seed})
    stable = list(run(still, "model").channel_of.values())
    moving = load(still, {"network.initial": stable, "mobility.speed_mps": speed, "slots": 600})
    result = run(moving, "model")
    found = {_RATE: result.switches_per_minute, "converged": result.converged}
    return {"speed": speed, "channels": channels, "seed": seed, "status": "ok"} | found
