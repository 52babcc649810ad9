"""Fig. 8: what it costs to converge, against the number of channels."""

from collections.abc import Sequence

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.claims import Claim, judge
from coalsense.experiments.figures.curves import draw_curves, seed_means, where
from coalsense.experiments.figures.estimates import difference, exactly
from coalsense.experiments.figures.experiment import Findings, Sampling
from coalsense.experiments.sweeps.runner import sweep
from deploy.errors import RunError

_CHANNELS = range(2, 11)
_PANELS = {
    "first_converged_slot": "(a) Convergence time (slots)",
    "switch_count": "(b) Switches",
    "fa_computations_predicted": "(c) FA computations, eq. (22)",
}


def experiment(sampling: Sampling) -> Findings:
    vary = {"game.policy": ["two-layer", "hedonic"], "network.channels": _CHANNELS}
    rows = sweep(None, vary, len(sampling.seeds(300)), engine="model", jobs=sampling.jobs)
    if not all(row["converged"] for row in rows):
        raise RunError("Fig. 8: a run did not converge, so the cost of converging has no mean")
    two_layer, hedonic = (where(rows, "game.policy", policy) for policy in vary["game.policy"])
    curves = {"Two-layer": two_layer, "Hedonic": hedonic}
    table = draw_curves("fig8", "Fig. 8: 10 SUs, 0/X", curves, "channels", "Channels", _PANELS)
    return Findings([table], [*claims(two_layer, hedonic), bound_claim(two_layer)])


def claims(two_layer: Sequence[Row], hedonic: Sequence[Row]) -> list[Claim]:
    return [
        judge(
            figure,
            f"The two-layer game {what} than the hedonic game",
            "two-layer less hedonic, mean over 2 to 10 channels",
            difference(seed_means(two_layer, metric), seed_means(hedonic, metric)),
            below=0,
        )
        for figure, metric, what in (
            ("8a", "first_converged_slot", "converges sooner"),
            ("8b", "switch_count", "needs fewer switches"),
            ("8c", "fa_computations_predicted", "needs fewer FA computations"),
        )
    ]


def bound_claim(rows: Sequence[Row]) -> Claim:
    """On 2 channels only: on more, N^M is so large that even a game that cycles might pass."""
    ratios = [row["switch_count"] / 2 ** row["sus"] for row in where(rows, "channels", 2)]
    return judge(
        "8b",
        "Switches are far fewer than the bound N^M",
        "largest ratio to it on 2 channels, where it is tightest",
        exactly(max(ratios), len(ratios)),
        below=0.1,
    )
