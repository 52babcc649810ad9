"""The search that tries every way to lose up to so many copies, the smallest sets first."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb

from coalsense.experiments.progress import progress_bar
from coalsense.experiments.stress.copies import Copy, CopyLog
from coalsense.experiments.stress.search import OnOneNetwork
from coalsense.experiments.stress.trials import Trial, plan_for, try_plan
from coalsense.scenario.classes import Code
from coalsense.scenario.planning import with_link_faults
from coalsense.scenario.schema import Scenario
from controlbus.driver import rare_collections
from deploy.errors import InputError
from deploy.plan import Plan
from monitor.plurals import counted

Lost = tuple[Copy, ...]
"""Copies in their order, so that each set is met once."""


@dataclass
class _Runner:
    """Plays the scenario without some copies. It plans once in each process that it comes to."""

    scenario: Scenario
    code: Code
    window: range
    names: tuple[str, ...] | None
    plan: Plan | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"plan": None}

    def last(self, lost: Lost) -> tuple[Trial, int]:
        return try_plan(self._without(lost)), 0

    def counting(self, lost: Lost) -> tuple[Trial, int]:
        trial, further = self.following(lost)
        return trial, len(further)

    def following(self, lost: Lost) -> tuple[Trial, list[Copy]]:
        """The run, and the copies that could be lost next. An earlier loss changes what is sent."""
        plan = self._without(lost)
        trial = try_plan(plan, copies := CopyLog(plan.monitor))
        further = [x for x in copies.arriving() if x.slot in self.window and (x,) > lost[-1:]]
        return trial, [x for x in further if x.is_one_of(self.names)]

    def _without(self, lost: Lost) -> Plan:
        self.plan = self.plan or plan_for(self.code, self.scenario)
        return with_link_faults(self.plan, [copy.fault() for copy in lost])


@dataclass
class Drops(OnOneNetwork):
    """It completes the first size of set that fails, and stops."""

    most: int = 1
    completed: int = 0
    """The largest size of which every set has been tried."""

    def _make_runs(self, runs: int) -> None:
        scenario, own = self.scenario, self.scenario.fault
        runner = _Runner(scenario, self.code, self._window, self.flags.messages)
        trial, due = runner.counting(())
        self._note_as_given(trial)
        if not self.failed:
            expected = sum(comb(due, size) for size in range(min(self.most, due) + 1))
            about = "about " * (self.most > 1) + (
                f"{expected:,}" if expected < 1e15 else "10^15 or more"
            )
            self.say(f"There are {counted(due, 'copy')} to lose, so expect {about} runs.")
        while self.completed < self.most and not self.failed:
            size = self.completed + 1
            if self.runs + due > runs:
                self.stopped = (
                    f"Sets of {size} were not begun: {due:,} more runs would pass the limit of "
                    f"{runs:,}. Raise --runs."
                )
                return
            play = runner.last if size == self.most else runner.counting
            with progress_bar(f"Sets of {size}", due) as advance, rare_collections():
                sets, due = _sets(runner, size), 0
                for lost, (trial, further) in self.workers.answers(play, sets, 50):
                    run = scenario.model_copy(update={"fault": (*own, *map(Copy.fault, lost))})
                    self._note(trial, f"drops-{self.runs}", f"Run {self.runs}", run, len(own))
                    due += further
                    advance(1)
            self.completed = size if due else self.most

    @property
    def _has_covered(self) -> bool:
        return self.completed > 0

    def _added(self) -> str:
        return (
            f"On seed {self.scenario.seed}, every way to lose up to "
            f"{counted(self.completed, 'copy')} was tried, {self._in_words(self._window)}."
        )

    def _not_tried(self) -> list[str]:
        of_the_seed = "other PU activity, readings and draws, which the seed fixes"
        return [of_the_seed, "other faults; other networks; longer runs"]

    @property
    def _window(self) -> range:
        if (slots := self.scenario.slots) is None:
            raise InputError("--drops: needs a run of set length; give the scenario `slots`")
        return self.flags.slots_within(slots, range(slots))


def _sets(runner: _Runner, size: int) -> Iterator[Lost]:
    """The smaller sets are played again as they are needed, so that none has to be kept."""
    if size == 0:
        yield ()
        return
    for lost in _sets(runner, size - 1):
        yield from ((*lost, copy) for copy in runner.following(lost)[1])
