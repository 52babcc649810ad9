"""What the paper's text implies for a run. No meter, codec or SU code is used here."""

from dataclasses import dataclass

from coalsense.scenario.planning import plan_of
from coalsense.scenario.schema import Scenario
from deploy.engines.model import ModelRun


@dataclass(frozen=True)
class FaExchange:
    """Numbers of FA rates sent up to convergence."""

    paper: int
    """One from each SU on the channel being tried, as section III-C has it."""
    needed: int
    """What eq. (3) and the sharing of slots need, if nothing is remembered between probes."""


def action_bits(slots: int) -> int:
    """One of three signals in each slot of play."""
    return 2 * slots


def vote_bits(sus: int, slots: int) -> int:
    return sus * slots


def fa_exchange(scenario: Scenario) -> FaExchange:
    """Replays Algorithm 2 in the model engine, on a fixed network, counting channels' members."""
    model, paper = ModelRun(plan_of(scenario, "model")), 0
    needed = scenario.network.sus  # each SU's first rate, for its partners
    for action in model.slots():
        target = model.formation.last_tried
        if action is not None and target:
            name, home = action.name, action.origin
            moved = name == "SWITCH"
            there = len(model.partition.coalitions[target].members) - moved
            partners = len(model.partition.coalitions[home].members) - (not moved)
            paper += there
            needed += 2 * (there + partners) + moved
        if model.converged_slot is not None:
            break
    return FaExchange(paper, needed)
