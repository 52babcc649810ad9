"""Random networks and fault schedules against the protocol's invariants."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

from coalsense.experiments.parallel import spread
from coalsense.experiments.single_run import checked_plan, execute
from coalsense.experiments.stress.networks import draw_scenario
from coalsense.scenario.planning import plan_of
from coalsense.scenario.schema import Scenario
from deploy.engines.job import Job
from monitor.checks import failed_checks


class Trial(NamedTuple):
    seed: int
    sus: int
    slots: int
    over_limit_slots: int
    complaint: str | None
    crashed: bool = False


def _must_recover(scenario: Scenario) -> bool:
    """A fault that never ends may keep SUs apart for good, unless it only takes some away.

    Only the paper's game is known to come to rest on a stable partition after any fault.
    """
    if scenario.game.policy != "two-layer" or scenario.medium is not None:
        return False
    endless = [fault for fault in scenario.fault if fault.until is None]
    return all(fault.sus and 1 not in fault.sus for fault in endless)


def try_seed(overrides: Mapping[str, Any], seed: int) -> Trial:
    scenario = draw_scenario(seed, overrides)
    try:
        result = execute(Job(plan_of(scenario, "sim", recorded=False)))
    except Exception as error:
        return Trial(seed, scenario.network.sus, 0, 0, f"crashed with {error!r}", crashed=True)
    if result.error:
        return Trial(seed, scenario.network.sus, result.slots, 0, result.error, crashed=True)
    over_limit_slots = max(result.over_limit_slots, result.true_over_limit_slots or 0)
    must_recover = _must_recover(scenario)
    failed = [check for check in failed_checks(result) if must_recover or not check.needs_recovery]
    complaint = "; ".join((check.brief or check.complaint)(result) for check in failed) or None
    return Trial(seed, scenario.network.sus, result.slots, over_limit_slots, complaint)


def stress(
    runs: int, first_seed: int, overrides: Mapping[str, Any], jobs: int | None = None
) -> Iterator[Trial]:
    checked_plan(draw_scenario(first_seed, overrides), "sim", "lockstep", trace=False)
    seeds = range(first_seed, first_seed + runs)
    return spread(partial(try_seed, overrides), seeds, jobs, batch=5)
