"""The search of `verify`: no fault, then every one, then every two, until a case fails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations, product
from typing import NamedTuple

from coalsense.experiments.exhaustive.branches import Branch, Branches, History, Strike
from coalsense.experiments.exhaustive.merging import (
    OF_THE_SEED,
    Disagreement,
    Merged,
    MergingSearch,
    Sample,
)
from coalsense.experiments.progress import progress_bar
from coalsense.experiments.stress.cases import CasePlayer, FaultSpace
from coalsense.experiments.stress.trials import Trial
from coalsense.scenario.declared import declarations_of
from coalsense.scenario.schema import Scenario
from controlbus.faults import Fate
from controlbus.names import counted
from deploy.engines.sim import RunState
from pu_emulator.settings import ProcessFault
from sensing_game.host import CannotCopy
from sensing_game.rules import FOREVER

_FEW_STATES = 1000


class Position(NamedTuple):
    """A run's state, with the search's crashes and pauses that go on into the next slot."""

    state: RunState
    outages: tuple[ProcessFault, ...]


@dataclass(slots=True)
class Arrivals:
    """The cases that have come to one position."""

    cases: list[int]
    """By their number of faults."""
    fewest: int
    history: History
    """One of those with the fewest."""


class LimitReached(Exception):
    pass


@dataclass
class EveryCase(MergingSearch):
    """Covers each number of faults on all seeds before it begins the next."""

    space: FaultSpace = field(default_factory=FaultSpace)
    most: int = 1
    merged: bool = True
    up_to: int = -1
    """The largest number of faults that is wholly covered, with no failure."""
    cases: int = 0
    _under_way: str = ""

    def _make_runs(self, runs: int) -> None:
        """`runs` limits the states of one seed, or the slots that are replayed on it."""
        self._limit, self._states_of = runs, dict.fromkeys(self.seeds, 0)
        try:
            for size in range(self.most + 1):
                cases = 0
                for seed in self.seeds:
                    cases += self._cover(self._on_seed(seed), size)
                    if self.failed or self.uncounted_mistakes:
                        return
                self.up_to, self.cases = size if cases else self.most, self.cases + cases
                if not cases:
                    break
            self._under_way = ""
        except LimitReached:
            what = "states" if self.merged else "slots played"
            self.stopped = f"The limit of {runs:,} {what} was reached. Raise --states."
        except Disagreement as why:
            self.up_to, self.cases, self._under_way = -1, 0, ""
            self._claim_nothing(why)
        finally:
            self.states = sum(self._states_of.values())

    def _cover(self, scenario: Scenario, size: int) -> int:
        """Tries the cases of just so many faults, and gives their number."""
        if self.merged and size:
            weigh = self.space.chooser(declarations_of(scenario))
            try:
                return self._branching(scenario, weigh, partial(self._merge, scenario.seed, size))
            except CannotCopy as why:
                self.merged, self._states_of = False, dict.fromkeys(self.seeds, 0)
                self.say(f"No state can be taken, since {why}. So each case is played in full.")
        return self._replay(scenario, size)

    def _merge(self, seed: int, size: int, branches: Branches) -> int:
        layer = {Position(branches.start, ()): Arrivals([1] + [0] * size, 0, None)}
        sample, states = Sample(), self._states_of
        states[seed] = 0
        with progress_bar(lambda: self._label(size, states[seed]), self.length) as advance:
            for slot in range(self.length):
                self._note_progress(size, seed, slot)
                before, layer = layer, {}
                for position, came in before.items():
                    ways = self._ways(branches, slot, position, size - came.fewest)
                    for added, branch, outages in ways:
                        history = (came.history, added) if added else came.history
                        if any(self.flags.counts(name, self.scenario) for name in branch.failed):
                            case = self._case_of(history, branches)
                            self._note_case(self._check_failure(case, slot), case)
                            return 0
                        if branch.state is None:
                            self.uncounted_mistakes += 1
                            continue
                        reached = Position(branch.state, outages)
                        if reached in layer:
                            sample.offer(Merged(history, slot + 1, *reached))
                        elif states[seed] < self._limit:
                            states[seed] += 1
                        else:
                            self._note_why_states_differ(branches, [x.state for x in before])
                            raise LimitReached
                        _arrive(layer, reached, came, len(added), history)
                advance(1)
        at_end = Sample()
        for position, came in layer.items():
            at_end.offer(Merged(came.history, self.length, *position))
        self._check_sample(branches, [*sample.cases, *at_end.cases[:4]])
        cases = sum(came.cases[size] for came in layer.values())
        if states[seed] > _FEW_STATES and 2 * len(layer) > cases:
            self._note_why_states_differ(branches, [x.state for x in layer])
        return cases

    def _ways(
        self, branches: Branches, slot: int, position: Position, spare: int
    ) -> Iterator[tuple[Sequence[Strike | ProcessFault], Branch, tuple[ProcessFault, ...]]]:
        """Each way to add up to `spare` faults in a slot, with the outages that then go on."""
        lasting, choices = position.outages, []
        if spare:
            down = {each.sus[0] for each in lasting}
            up = [su for su in branches.plan.world.roster.sus(slot) if su not in down]
            choices = [by_kind for su in up if (by_kind := self.space.outages(su, slot))]
        for count in range(min(spare, len(choices)) + 1):
            for kinds in (x for some in combinations(choices, count) for x in product(*some)):
                # An outage's length changes nothing in its first slot.
                outages = (*lasting, *(lengths[0] for lengths in kinds))
                for fates, branch in self._fates(branches, position.state, outages, spare - count):
                    strikes = branch.strikes(fates)
                    for begun in product(*kinds):
                        yield [*begun, *strikes], branch, self._after(slot, (*lasting, *begun))

    def _fates(
        self, branches: Branches, state: RunState, outages: Sequence[ProcessFault], spare: int
    ) -> Iterator[tuple[dict[int, Fate], Branch]]:
        """A fate changes only the copies after it, so those are the ones to strike next."""
        waiting: list[dict[int, Fate]] = [{}]
        while waiting:
            fates = waiting.pop()
            yield fates, (branch := branches.play(state, fates, outages))
            if len(fates) < spare:
                later = range(max(fates, default=-1) + 1, len(branch.copies))
                further = [fates | {copy: fate} for copy in later for fate in self.space.fates]
                waiting += reversed(further)

    def _after(self, slot: int, outages: Sequence[ProcessFault]) -> tuple[ProcessFault, ...]:
        """Those that go on, without what makes no difference any more."""
        going_on = [x for x in outages if x.until > slot + 1 and slot + 1 < self.length]
        return tuple(
            ProcessFault(
                x.kind, x.sus, -1, x.until if x.until == FOREVER else min(x.until, self.length)
            )
            for x in sorted(going_on, key=lambda x: x.sus[0])
        )

    def _replay(self, scenario: Scenario, size: int) -> int:
        player, states = CasePlayer(scenario, self.code, self.space), self._states_of
        seed, count, slot = scenario.seed, 0, 0
        first: tuple[int, Trial, Scenario] | None = None
        # With fewer faults nothing failed, so no case fails before its last fault.
        cases = (x for x in player.cases(size) if not (first and x and x[-1].fault.at > first[0]))
        try:
            with progress_bar(lambda: self._label(size, states[seed]), self.length) as advance:
                for added, (trial, _) in self.workers.answers(player.last, cases, 50):
                    advance((begins := added[0].fault.at if added else 0) - slot)
                    self._note_progress(size, seed, slot := begins)
                    case, count = player.scenario_of(added), count + 1
                    if not self._counting(trial, case):
                        self._note_case(trial, case)
                    elif first is None or self._first_failing_slot(trial) < first[0]:
                        first = self._first_failing_slot(trial), trial, case
                    states[seed] += trial.slots
                    if states[seed] > self._limit and size:
                        raise LimitReached
        finally:
            if first is not None:
                self._note_case(*first[1:])
        return count

    def _note_case(self, trial: Trial, case: Scenario) -> None:
        own = len(self.scenario.fault)
        label = f"Seed {case.seed}, with {counted(len(case.fault) - own, 'fault')} added"
        self._note(trial, f"verify-{case.seed}", label, case, own)

    def _note_sampled(self, trial: Trial, case: Scenario) -> None:
        """Only `accounting` can fail here, which the search does not judge."""
        self._note_case(trial, case)

    def _note_progress(self, size: int, seed: int, slot: int) -> None:
        self._under_way = f"With {counted(size, 'fault')}, on seed {seed}, it got to slot {slot}."

    def _label(self, size: int, states: int) -> str:
        what = "states" if self.merged else "slots played"
        return f"Up to {counted(size, 'fault')}, {states:,} {what}; slot"

    def gaps(self) -> list[str]:
        gaps = super().gaps()
        return [*gaps, self._under_way] if self.stopped and self._under_way else gaps

    @property
    def _has_covered(self) -> bool:
        return self.up_to >= 0

    @property
    def _has_struck(self) -> bool:
        return self.cases > len(self.seeds) or self.up_to < 1

    def _count(self) -> str:
        if self.failed:
            added = len(self.failed[0].scenario.fault) - len(self.scenario.fault)
            fewer = ", and with no fewer" * (0 < added == self.up_to + 1)
            return f"A check fails with {counted(added, 'fault')} added{fewer}."
        if self.up_to < 0 or not self._evidence.repeats:
            return "No failure was found."
        cases = f"{self.cases:,} case{'s' * (self.cases != 1)}"
        return (
            f"No check fails with up to {counted(self.up_to, 'fault')}, in any of {cases}, "
            f"on {self._seeds_in_words()}."
        )

    def _added(self) -> str:
        return f"A fault was {self.space.in_words()}, {self._in_words(self.space.window)}."

    def _not_tried(self) -> list[str]:
        sampled = [f"accounting, but in the {self.runs} cases that were played again"]
        return ["more or other faults", OF_THE_SEED, "other networks; longer runs"] + sampled * (
            self.merged and "accounting" in self._evidence.checks
        )


def _arrive(
    layer: dict[Position, Arrivals], reached: Position, came: Arrivals, added: int, history: History
) -> None:
    cases, fewest = [0] * added + came.cases[: len(came.cases) - added], came.fewest + added
    if (known := layer.get(reached)) is None:
        layer[reached] = Arrivals(cases, fewest, history)
        return
    known.cases = [one + other for one, other in zip(known.cases, cases, strict=True)]
    if fewest < known.fewest:
        known.fewest, known.history = fewest, history
