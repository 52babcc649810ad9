"""Fig. 9: switches a minute while everything moves, starting from a stable partition."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise, product
from operator import itemgetter

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.claims import Claim, judge
from coalsense.experiments.figures.curves import draw_curves, seed_means, where
from coalsense.experiments.figures.estimates import difference, mean_of, percent_above
from coalsense.experiments.figures.experiment import Findings, Sampling
from coalsense.experiments.parallel import spread
from coalsense.experiments.single_run import run
from coalsense.scenario.loader import load

# The paper's text gives neither its speeds nor its numbers of channels.
SPEEDS_MPS = (1, 2, 4, 8)
_MODERATE_SPEEDS_MPS = (1, 2)
_CHANNELS = (2, 4, 6, 8, 10)
_RATE = "switches_per_minute"


def one_minute(
    speed_mps: float, channels: Sequence[int], seeds: range, jobs: int | None
) -> list[Row]:
    """A row for each number of channels and each seed."""
    rows = spread(partial(_one_run, speed_mps), list(product(channels, seeds)), jobs, 5)
    return sorted(rows, key=itemgetter("channels", "seed"))


def experiment(sampling: Sampling) -> Findings:
    seeds = sampling.seeds(100)
    by_speed = {speed: one_minute(speed, _CHANNELS, seeds, sampling.jobs) for speed in SPEEDS_MPS}
    curves = {f"{speed} m/s": rows for speed, rows in by_speed.items()}
    panels = {_RATE: "Switches a minute", "stable": "Fraction stable at the end"}
    table = draw_curves("fig9", "Fig. 9: 10 SUs, 0/X", curves, "channels", "Channels", panels)
    insensitive = [
        channels_claim(speed, *(where(by_speed[speed], "channels", count) for count in (4, 10)))
        for speed in _MODERATE_SPEEDS_MPS
    ]
    return Findings([table], [*speed_claims(by_speed), *insensitive])


def speed_claims(by_speed: Mapping[int, Sequence[Row]]) -> list[Claim]:
    doubling = [
        judge(
            "9",
            f"Doubling the speed adds 10 to 40 switches a minute ({slow} to {fast} m/s)",
            "added, mean over 2 to 10 channels",
            difference(seed_means(by_speed[fast], _RATE), seed_means(by_speed[slow], _RATE)),
            above=10,
            below=40,
        )
        for slow, fast in pairwise(by_speed)
    ]
    # Not `converged`: any movement at all wakes every SU, even if no SU then has a move.
    slowest = min(by_speed)
    unstable = judge(
        "9",
        f"Constant movement prevents convergence ({slowest} m/s, the slowest)",
        "fraction of runs that end on an unstable partition",
        mean_of(1 - seed_means(by_speed[slowest], "stable")),
        above=0.5,
    )
    return [*doubling, unstable]


def channels_claim(speed_mps: int, few: Sequence[Row], many: Sequence[Row]) -> Claim:
    return judge(
        "9",
        f"At moderate speed the number of channels hardly matters ({speed_mps} m/s)",
        "switches on 10 channels above those on 4, %",
        percent_above(seed_means(many, _RATE), seed_means(few, _RATE)),
        above=-25,
        below=25,
    )


def _one_run(speed_mps: float, task: tuple[int, int]) -> Row:
    channels, seed = task
    still = load(None, {"network.channels": channels, "seed": seed})
    stable = list(run(still, "model").channel_of.values())
    moving = load(still, {"network.initial": stable, "mobility.speed_mps": speed_mps, "slots": 600})
    result = run(moving, "model")
    found = {_RATE: result.switches_per_minute, "stable": result.stable}
    return {"channels": channels, "seed": seed, "status": "ok"} | found
