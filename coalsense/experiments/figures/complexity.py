"""Fig. 8: what it costs to converge, against the number of channels."""

from collections.abc import Iterator
from statistics import fmean

from coalsense.analysis.statistics import estimate
from coalsense.experiments.figures.claims import Effort, Plate, exactly, judge
from coalsense.experiments.figures.curves import HEADER, draw_curves, where
from coalsense.experiments.sweeps.runner import sweep

_CHANNELS = range(2, 11)
_MAX_SLOTS = 5000
_COSTS = {
    "converged_slot": ("(a) Convergence time (slots)", "converges sooner"),
    "switch_count": ("(b) Switches", "needs fewer switches"),
    "fa_computations_predicted": ("(c) FA computations, eq. (22)", "needs fewer FA computations"),
}


def plates(effort: Effort) -> Iterator[Plate]:
    vary = {"game.policy": ["two-layer", "hedonic"], "network.channels": _CHANNELS}
    rows = sweep(
        {"max_slots": _MAX_SLOTS}, vary, effort.seeds(300), engine="model", jobs=effort.jobs
    )
    # The hedonic game can cycle. Such runs are shown apart, which can only favour it in (a) to (c).
    for row in rows:
        row["unsettled"] = not row["converged"]
        if row["unsettled"]:
            row |= dict.fromkeys(_COSTS)
    ours, theirs = (where(rows, "game.policy", policy) for policy in ("two-layer", "hedonic"))
    panels = {metric: label for metric, (label, _) in _COSTS.items()}
    panels["unsettled"] = f"Fraction not converged in {_MAX_SLOTS} slots"
    title = "Fig. 8: 10 SUs, 0/X; (a) to (c) are over the runs that converged"
    figure, data = draw_curves(
        title, {"Two-layer": ours, "Hedonic": theirs}, "channels", "Channels", panels
    )

    claims = []
    for panel, (metric, (_, what)) in zip("abc", _COSTS.items(), strict=True):
        gaps: dict[int, list[float]] = {}
        for one, other in zip(ours, theirs, strict=True):
            if one["converged"] and other["converged"]:
                gaps.setdefault(one["seed"], []).append(one[metric] - other[metric])
        found = estimate([fmean(by_channels) for by_channels in gaps.values()])
        claim = f"The two-layer game {what} than the hedonic game"
        claims.append(
            judge(f"8{panel}", claim, "two-layer less hedonic, 2 to 10 channels", found, below=0)
        )
    worst = max(row["switch_count"] / row["channels"] ** row["sus"] for row in ours)
    found = exactly(worst)._replace(runs=len(ours))
    claim = "Switches are far fewer than the bound N^M"
    claims.append(judge("8b", claim, "largest ratio to it in any run", found, below=0.1))
    yield Plate("fig8", figure, HEADER, data, claims)
