"""Fig. 8: what it costs to converge, against the number of channels."""

from collections.abc import Iterator
from statistics import fmean

from coalsense.figures.claims import Effort, Plate, exactly, judge
from coalsense.figures.curves import HEADER, draw_curves, where
from coalsense.sweeps.runner import sweep
from coalsense.sweeps.statistics import estimate

_CHANNELS = range(2, 11)
_PANELS = {
    "converged_slot": "(a) Convergence time (slots)",
    "switch_count": "(b) Switches",
    "fa_computations_predicted": "(c) FA computations, eq. (22)",
}
_CLAIMS = ("converges sooner", "needs fewer switches", "needs fewer FA computations")


def plates(effort: Effort) -> Iterator[Plate]:
    vary = {"game.policy": ["two-layer", "hedonic"], "network.channels": _CHANNELS}
    rows = sweep(None, vary, effort.seeds(500), engine="model", jobs=effort.jobs)
    ours, theirs = (where(rows, "game.policy", policy) for policy in ("two-layer", "hedonic"))
    figure, data = draw_curves(
        "Fig. 8: 10 SUs, 0/X",
        {"Two-layer": ours, "Hedonic": theirs},
        "channels",
        "Channels",
        _PANELS,
    )
    claims = []
    for panel, metric, what in zip("abc", _PANELS, _CLAIMS, strict=True):
        gaps: dict[int, list[float]] = {}
        for one, other in zip(ours, theirs, strict=True):
            # A run that never converged took at least as long as it was given.
            first, second = (
                row["slots"] if row[metric] is None else row[metric] for row in (one, other)
            )
            gaps.setdefault(one["seed"], []).append(first - second)
        found = estimate([fmean(by_channels) for by_channels in gaps.values()])
        measure = "two-layer less hedonic, mean over 2 to 10 channels"
        claims.append(
            judge(
                f"8{panel}",
                f"The two-layer game {what} than the hedonic game",
                measure,
                found,
                below=0,
            )
        )
    worst = max(row["switch_count"] / row["channels"] ** row["sus"] for row in ours)
    found = exactly(worst)._replace(runs=len(ours))
    claims.append(
        judge(
            "8b",
            "Switches are far fewer than the bound N^M",
            "largest ratio to it in any run",
            found,
            below=0.1,
        )
    )
    yield Plate("fig8", figure, HEADER, data, claims)
