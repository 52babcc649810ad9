"""The search that tries every way to lose up to so many copies, the smallest sets first."""

from dataclasses import dataclass
from math import comb

from coalsense.experiments.progress import progress_bar
from coalsense.experiments.stress.cases import CasePlayer, FaultSpace
from coalsense.experiments.stress.search import OnOneNetwork
from controlbus.driver import rare_collections
from controlbus.names import counted
from deploy.errors import InputError


@dataclass
class Drops(OnOneNetwork):
    """It completes the first size of set that fails, and stops."""

    most: int = 1
    completed: int = 0
    """The largest size of which every set has been tried."""

    def _make_runs(self, runs: int) -> None:
        scenario, own = self.scenario, self.scenario.fault
        space = FaultSpace(("loss",), self._window, self.flags.messages)
        player = CasePlayer(scenario, self.code, space)
        trial, due = player.counting(())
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
            play = player.last if size == self.most else player.counting
            with progress_bar(f"Sets of {size}", due) as advance, rare_collections():
                sets, due = player.cases(size), 0
                for lost, (trial, further) in self.workers.answers(play, sets, 50):
                    run = player.scenario_of(lost)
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
