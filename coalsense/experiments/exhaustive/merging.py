"""What the searches that merge states share: their sample, and how it is checked in `sim`."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import NamedTuple, TypeVar

from coalsense.experiments.exhaustive.branches import (
    Branches,
    CountWasRead,
    History,
    Weigh,
    faults_in,
)
from coalsense.experiments.stress.search import OnOneNetwork
from coalsense.experiments.stress.trials import Trial, plan_for, try_plan
from coalsense.scenario.schema import Scenario
from controlbus.driver import rare_collections
from controlbus.names import counted
from deploy.engines.sim import RunState
from pu_emulator.settings import ProcessFault

Answer = TypeVar("Answer")

_SAMPLED_CASES = 16
_STATES_TO_COMPARE = 500
OF_THE_SEED = "other seeds, which would change the placement, the PUs, the readings and all draws"


class Disagreement(Exception):
    """A case went otherwise in `sim` than in the search."""


class Merged(NamedTuple):
    """A case, with the state in which the search took it to begin a slot."""

    history: History
    slot: int
    state: RunState
    outages: Sequence[ProcessFault] = ()


class Sample:
    """A few of the cases that are offered, each as likely as any other."""

    def __init__(self) -> None:
        self.cases: list[Merged] = []
        self._offered, self._draw = 0, Random(0)

    def offer(self, case: Merged) -> None:
        self._offered += 1
        if len(self.cases) < _SAMPLED_CASES:
            self.cases.append(case)
        elif (place := self._draw.randrange(self._offered)) < _SAMPLED_CASES:
            self.cases[place] = case


@dataclass
class MergingSearch(OnOneNetwork):
    """A search that branches a run of set length, on each of some seeds."""

    next_step = ""

    seeds: range = range(1)
    states: int = 0
    hint: str | None = None
    """Why states do not merge, if that has been seen."""
    _counts_read: set[str] = field(default_factory=set)
    _latest: Branches | None = None
    """It is kept, with all that it remembers, for further work on the same seed."""

    @property
    def length(self) -> int:
        assert self.scenario.slots is not None
        return self.scenario.slots

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        yield from filter(None, [self.hint])

    def _on_seed(self, seed: int) -> Scenario:
        return self.scenario.model_copy(update={"seed": seed})

    def _seeds_in_words(self) -> str:
        first, last = self.seeds[0], self.seeds[-1]
        return f"seed {first}" if first == last else f"seeds {first} to {last}"

    def _branching(
        self, scenario: Scenario, weigh: Weigh, work: Callable[[Branches], Answer]
    ) -> Answer:
        """Begins the work again whenever the observer reads a further count."""
        plan = plan_for(self.code, scenario)
        with plan.hosting(), rare_collections():
            while True:
                if self._latest is None or self._latest.plan.monitor.labels.seed != scenario.seed:
                    self._latest = Branches(plan, weigh, self._counts_read)
                observer = self._latest.observer
                try:
                    answer = work(self._latest)
                except CountWasRead:
                    assert observer is not None
                    self._counts_read, self._latest = (
                        observer.coverage.counts_read | self._counts_read,
                        None,
                    )
                    continue
                if observer is not None:
                    self._evidence.add_coverage(observer.coverage, scenario)
                return answer

    def _case_of(self, history: History, branches: Branches) -> Scenario:
        faults = (*self.scenario.fault, *faults_in(history, branches.plan))
        return self._on_seed(branches.plan.monitor.labels.seed).model_copy(update={"fault": faults})

    def _check_failure(self, case: Scenario, slot: int) -> Trial:
        """Plays a case that the search found to fail first in that slot."""
        trial = try_plan(plan_for(self.code, case))
        if min(self._first_failing_slot(trial), self.length - 1) != slot or not self._counting(
            trial, case
        ):
            raise Disagreement(f"a case that failed in slot {slot} did not do so in `sim`")
        return trial

    def _first_failing_slot(self, trial: Trial) -> int:
        """`length` if it fails only at its end, or not at all."""
        slots = [x.slot for x in self._counting(trial, self.scenario) if x.slot is not None]
        return min(slots, default=self.length)

    def _check_sample(self, branches: Branches, cases: Sequence[Merged]) -> None:
        """Each case must end in `sim` in the state that the search's own leads to."""
        for history, first_slot, state, outages in cases:
            believed: RunState | None = state
            for slot in range(first_slot, self.length):
                if believed is not None:
                    lasting = [each for each in outages if slot < each.until]
                    believed = branches.play(believed, {}, lasting).state
            case, ends = self._case_of(history, branches), list[RunState]()
            trial = try_plan(
                plan_for(self.code, case),
                at_end=lambda run, ends=ends: ends.append(branches.state_of(run)),  # type: ignore[misc]
            )
            if ends[:1] != ([believed] if believed else []):
                raise Disagreement("a case ended in another state in `sim` than in the search")
            self._note_sampled(trial, case)

    def _note_sampled(self, trial: Trial, case: Scenario) -> None:
        raise NotImplementedError

    def _note_why_states_differ(self, branches: Branches, states: Collection[RunState]) -> None:
        some = Random(0).sample(list(states), min(len(states), _STATES_TO_COMPARE))
        name, values = branches.most_varied(some)
        if values > 1:
            self.hint = (
                f"Few states merge. In {counted(len(some), 'state')} of one slot, {name} has the "
                f"most different values, {values}. If it only counts, take it out or cap it."
            )

    def _claim_nothing(self, why: Disagreement) -> None:
        self.stopped = (
            f"Nothing is claimed: {why}. A class may use the clock, or keep state in a library."
        )
