"""Shrinks a failing scenario: tries each pass in turn, until none of them helps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from coalsense.experiments.stress.copies import SINGLE_KINDS, Copy, is_single
from coalsense.experiments.stress.passes import (
    NARROWING,
    Counterexample,
    Freedom,
    Pass,
    shorter_run,
    single_copies,
)
from coalsense.experiments.stress.trials import (
    FailedCheck,
    Trial,
    copies_of,
    plan_for,
    try_scenario,
)
from coalsense.experiments.stress.workers import Workers
from coalsense.scenario.checks import consistency
from coalsense.scenario.checks.no_effect import why_no_effect
from coalsense.scenario.checks.physical import check_physical
from coalsense.scenario.classes import Code
from coalsense.scenario.schema import Fault, Scenario, strikes_by_chance
from controlbus.harness.fault_keys import PROCESS_FAULTS
from controlbus.names import counted
from deploy.errors import InputError
from monitor.checks import EXCEPTION
from monitor.record.pacing import Pacer
from sensing_game.rules import FOREVER

_MOST_COPIES = 50
_SAY_EVERY_S = 3.0
_HOW_TO_REPEAT = (
    "A class of yours must draw only from self.rng, and use neither the clock nor state from an "
    "earlier run"
)


@dataclass(frozen=True)
class _Judge:
    """Says whether a candidate shows the original's failure, and for the same kind of reason."""

    code: Code
    failed: FailedCheck
    needs_faults: bool
    """Whether the original passes the check with no faults."""
    is_complete: bool
    slots: int | None
    last_end: int
    strikes: frozenset[tuple[Copy, str]] | None
    """What the original's link faults did, if no others may be struck."""

    def __call__(self, scenario: Scenario) -> Trial | None:
        check = self.failed.check
        if not self._allows(scenario):
            return None
        trial = try_scenario(self.code, scenario)
        if (failed := trial.failed(check)) is None or failed.mark != self.failed.mark:
            return None
        if self.is_complete and trial.failed(EXCEPTION):
            return None
        if self.needs_faults and _fails_anyway(self.code, scenario, check):
            return None
        return trial if self._strikes_no_others(scenario) else None

    def _strikes_no_others(self, scenario: Scenario) -> bool:
        """With fewer faults SUs send other messages, which a fault of many copies then meets."""
        if self.strikes is None or not any(x.kind in SINGLE_KINDS for x in scenario.fault):
            return True
        return self.strikes.issuperset(copies_of(plan_for(self.code, scenario)).strikes())

    def _allows(self, scenario: Scenario) -> bool:
        try:
            check_physical(scenario)
            consistency.check(scenario)
        except consistency.Inconsistent:
            return False
        # Any run fails to recover if it is cut short, or is disturbed at its very end.
        has_its_time = scenario.slots == self.slots and _last_end(scenario) <= self.last_end
        return (
            has_its_time
            or self.failed.slot is not None
            or self.failed.check in ("accounting", EXCEPTION)
        )


class Shrinker:
    """Raises InputError if the scenario does not fail, or not in the same way each time.

    `best` is always a scenario that fails, so that Ctrl-C loses nothing.
    """

    def __init__(
        self,
        scenario: Scenario,
        code: Code,
        check: str | None,
        freedom: Freedom,
        workers: Workers,
        say: Callable[[str], object],
    ) -> None:
        scenario = _with_fixed_draws(scenario)
        trial = try_scenario(code, scenario)
        if (again := try_scenario(code, scenario)) != trial:
            why = " ".join(again.review.warnings).rstrip(".") or _HOW_TO_REPEAT
            raise InputError(f"two runs of the scenario differ, so it cannot be shrunk. {why}")
        failed = _chosen_check(trial, check)
        self.original = Counterexample(scenario, trial, failed, code)
        self.best = replace(self.original, scenario=_without_hidden_faults(scenario))
        self.runs, self._freedom, self._workers = 0, freedom, workers
        self._progress = Pacer(_SAY_EVERY_S, lambda: say(self._so_far()), at_once=False)
        needs_faults = not _fails_anyway(code, scenario, failed.check)
        is_complete = trial.failed(EXCEPTION) is None
        strikes = None if freedom.other_copies else frozenset(self.original.copies.strikes())
        self._judge = _Judge(
            code, failed, needs_faults, is_complete, scenario.slots, _last_end(scenario), strikes
        )

    def shrink(self) -> None:
        resizing, other_copies = self._freedom
        self._repeat(NARROWING)
        narrowed = self.best
        for way in other_copies:  # if one is all it takes, no long list need be thinned out
            self._apply(way)
        self._repeat([*NARROWING, single_copies, *resizing, *other_copies])
        if sum(map(is_single, self.best.scenario.fault)) > _MOST_COPIES:
            self.best = narrowed
            self._repeat([*NARROWING, *resizing])

    def shorten(self) -> None:
        """Only ends the run with its failing slot."""
        self._apply(shorter_run)

    def _repeat(self, ways: Sequence[Pass]) -> None:
        """After any gain it begins again with the first, so the costly ones come last."""
        while any(map(self._apply, ways)):
            pass

    def _apply(self, way: Pass) -> bool:
        """After a gain it goes on from the same place among the new candidates."""
        before, place = self.best, 0
        while True:
            candidates = islice(way(self.best), place, None)
            for scenario, trial in self._workers.answers(self._judge, candidates, 2):
                self.runs += 1
                self._progress.offer()
                if trial is not None:
                    failed = _chosen_check(trial, self.best.failed.check)
                    original = self.original
                    self.best = replace(
                        original, scenario=scenario, trial=trial, failed=failed, original=original
                    )
                    break
                place += 1
            else:
                return self.best is not before

    def _so_far(self) -> str:
        best = self.best
        return (
            f"Shrinking: {counted(len(best.scenario.fault), 'fault')}, "
            f"{counted(best.trial.slots, 'slot')} and {counted(best.trial.sus, 'SU')} "
            f"after {counted(self.runs, 'run')}"
        )


def _chosen_check(trial: Trial, check: str | None) -> FailedCheck:
    failed = trial.failed(check) if check else next(iter(trial.failed_checks), None)
    if failed is None:
        others = ", ".join(each.check for each in trial.failed_checks)
        passes_what = f"the check {check}" if check else "every check"
        raise InputError(
            f"the scenario passes {passes_what} in `sim`, so there is nothing to shrink"
            + f"; it fails {others}" * bool(others)
        )
    return failed


def _with_fixed_draws(scenario: Scenario) -> Scenario:
    """The same run, with `bus.loss` as a fault, and draws that survive a change to the list."""
    faults = dict(enumerate(scenario.fault, 1))
    if scenario.bus.loss:
        faults = {0: Fault(kind="loss", rate=scenario.bus.loss)} | faults
    for number, fault in faults.items():
        if (fault.jitter_slots or strikes_by_chance(fault)) and fault.draws is None:
            faults[number] = fault.model_copy(update={"draws": number})
    bus = scenario.bus.model_copy(update={"loss": 0.0})
    return scenario.model_copy(update={"bus": bus, "fault": tuple(faults.values())})


def _without_hidden_faults(scenario: Scenario) -> Scenario:
    """The same run. A pause during a crash did nothing there, but would once the crash is gone."""
    roster = consistency.roster_of(scenario)
    acting = [
        fault
        for number, fault in enumerate(scenario.fault, 1)
        if fault.kind not in PROCESS_FAULTS or not why_no_effect(scenario, roster, number)
    ]
    return scenario.model_copy(update={"fault": tuple(acting)})


def _fails_anyway(code: Code, scenario: Scenario, check: str) -> bool:
    return try_scenario(code, scenario.model_copy(update={"fault": ()})).failed(check) is not None


def _last_end(scenario: Scenario) -> int:
    return max((fault.until or FOREVER for fault in scenario.fault), default=0)
