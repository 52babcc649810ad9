"""The paper's two claims of stability: within a channel (Proposition 5) and across channels."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import fsum

from coalsense.analysis.formulas import coalition_values, payoffs
from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.claims import Claim, judge_always
from coalsense.experiments.figures.experiment import Data, Experiment, Runs
from coalsense.scenario.loader import load
from coalsense.scenario.planning import plan_of
from deploy.engines.model import Model
from sensing_game.game import Game
from sensing_game.partition import Partition
from sensing_game.utility import TOLERANCE

_SUS_ON_THE_CHANNEL = 5
_MACS = ("0/X", "1/X")


def _claims(data: Data) -> list[Claim]:
    return [*(grand_coalition_claim(mac, data[mac]) for mac in _MACS), nash_claim(data["nash"])]


def grand_coalition_claim(mac: str, rows: Sequence[Row]) -> Claim:
    return judge_always(
        "III-A",
        f"Proposition 5: the SUs on a channel all form one coalition ({mac})",
        f"placements of {_SUS_ON_THE_CHANNEL} SUs in which some split is worth more, "
        "in all or to an SU left alone",
        [row["splits"] for row in rows],
    )


def nash_claim(rows: Sequence[Row]) -> Claim:
    return judge_always(
        "II-A",
        "The final partition is Nash-stable: no SU could raise its own rate by moving",
        "converged runs in which one could",
        [row["would_gain"] for row in rows if row["would_gain"] is not None],
    )


def gains_by_splitting(pu_snrs: Sequence[float], mac: str, rule: str) -> bool:
    """Whether any split of these SUs beats their grand coalition, in all or for one left alone."""
    paid = payoffs(pu_snrs, mac=mac, rule=rule)
    for split in _splits(len(pu_snrs)):
        coalitions = [[pu_snrs[su] for su in members] for members in split]
        values = coalition_values(coalitions, mac=mac, rule=rule)
        if fsum(values) > fsum(paid) * (1 + TOLERANCE):
            return True
        for (su, *partners), value in zip(split, values, strict=True):
            if not partners and value > paid[su] * (1 + TOLERANCE):
                return True
    return False


def _splits(sus: int) -> Iterator[list[list[int]]]:
    """Every way to divide SUs 0 to `sus` - 1 into coalitions."""
    if sus == 0:
        yield []
        return
    last = sus - 1
    for split in _splits(last):
        yield [*split, [last]]
        for joined in split:
            yield [[*members, last] if members is joined else members for members in split]


def placement_splits(mac: str, rule: str, seed: int) -> Row:
    network = {"sus": _SUS_ON_THE_CHANNEL, "channels": 1}
    terrain = Model(plan_of(load({"network": network, "seed": seed}), "model")).terrain
    return {"splits": gains_by_splitting([snr for (snr,) in terrain.pu_snr], mac, rule)}


def an_su_would_gain(policy: str, seed: int) -> Row:
    """None if the run does not converge."""
    model = Model(
        plan_of(load(None, {"game.policy": policy, "seed": seed, "max_slots": 2000}), "model")
    )
    for _ in model.slots():
        pass
    if model.converged_slot is None:
        return {"would_gain": None}
    final = model.partition
    selfish = Game(replace(final.game.rules, policy="selfish"))
    seen_selfishly = Partition(
        selfish, final.pu_snr, final.su_snr, final.channel_of, final.coalitions
    )
    return {"would_gain": bool(seen_selfishly.improving_moves())}


STABILITY = Experiment(
    "stability",
    "The formulas on random placements, and the model's final partitions.",
    runs={mac: Runs(100, partial(placement_splits, mac, "and")) for mac in _MACS}
    | {"nash": Runs(500, partial(an_su_would_gain, "two-layer"))},
    claims=_claims,
)
