"""A search for failures: it makes runs, keeps those that fail, and says what it covered."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, NamedTuple

from coalsense.experiments.progress import progress_bar
from coalsense.experiments.stress.evidence import Evidence
from coalsense.experiments.stress.flags import Flags
from coalsense.experiments.stress.networks import draw_scenario
from coalsense.experiments.stress.random_faults import USUAL_KINDS, FaultDraw
from coalsense.experiments.stress.ranges import Ranges
from coalsense.experiments.stress.trials import FailedCheck, Trial, try_scenario
from coalsense.experiments.stress.workers import Workers
from coalsense.scenario.checks.consistency import roster_of
from coalsense.scenario.classes import Code, as_recorded
from coalsense.scenario.schema import Fault, Scenario
from controlbus.names import counted
from monitor.checks import EXCEPTION

_USUAL_WINDOW_SLOTS = 160


class FailedRun(NamedTuple):
    """A run in which checks that count have failed."""

    name: str
    """For its file."""
    label: str
    """For a reader."""
    scenario: Scenario
    failed_checks: list[FailedCheck]

    @property
    def complaint(self) -> str:
        return "; ".join(failed.complaint for failed in self.failed_checks)


@dataclass
class Search:
    """What every search keeps count of. Its scenarios name no class, so that they can travel."""

    next_step: ClassVar[str] = "`coalsense verify` covers every case of a few faults, of any kind."

    scenario: Scenario
    code: Code
    flags: Flags
    workers: Workers
    say: Callable[[str], object]
    on_failure: Callable[[], object]
    """Is called as soon as a run has joined `failed`."""
    runs: int = 0
    slots: int = 0
    over_limit_slots: int = 0
    failed: list[FailedRun] = field(default_factory=list)
    sizes: set[int] = field(default_factory=set)
    uncounted_mistakes: int = 0
    """The runs that a mistake cut short, though that is no check that counts."""
    has_crashed: bool = False
    stopped: str | None = None
    """Why it ended before it had done all that was asked."""
    struck: Ranges = field(default_factory=Ranges)

    def __post_init__(self) -> None:
        self._evidence = Evidence(self.flags)
        self._first_and_last: list[tuple[Scenario, Trial]] = []

    def carry_out(self, runs: int) -> None:
        self._make_runs(runs)
        # Hosting cannot see every source of chance, such as the clock.
        for scenario, trial in self._first_and_last if self.code.users and not self.failed else ():
            self._evidence.repeats &= trial.repeats(try_scenario(self.code, scenario))

    def gaps(self) -> list[str]:
        """A sentence for each thing that was asked and not done."""
        gaps = [self.stopped] if self.stopped else []
        if not self._evidence.repeats:
            gaps.append("The runs do not repeat, so nothing can be said of what they covered.")
        if self.uncounted_mistakes:
            gaps.append(
                f"A mistake in your code cut {counted(self.uncounted_mistakes, 'run')} short. "
                f"Add {EXCEPTION} to the checks to find it."
            )
        return [*gaps, *self._evidence.gaps()] if self.slots and not self.failed else gaps

    def warnings(self) -> Iterator[str]:
        yield from self._evidence.class_warnings
        if self.failed:
            if not any(x.check == EXCEPTION for run in self.failed for x in run.failed_checks):
                yield from self._evidence.gaps()
        elif not self.stopped:
            yield from self._evidence.warnings()
            if not self._has_struck:
                yield "No fault that was added struck anything, so this search tested none of them."

    def summary(self) -> list[str]:
        """What was found. For a pass, also what was covered and what was not."""
        if self.failed:
            return [self._count()]
        first = self._count()
        if self.gaps():
            first = f"{first.removesuffix('.')}, but the search is not complete."
        if self.uncounted_mistakes or not (self._has_covered and self._evidence.repeats):
            return [first]
        not_tried = f"Not tried: {'; '.join(self._not_tried())}."
        return [first, *self._covered(), not_tried, *filter(None, [self.next_step])]

    def _make_runs(self, runs: int) -> None:
        raise NotImplementedError

    def _count(self) -> str:
        raise NotImplementedError

    @property
    def _has_covered(self) -> bool:
        return self.runs > 0

    @property
    def _has_struck(self) -> bool:
        return bool(self.struck.kinds)

    def _covered(self) -> list[str]:
        return [f"The checks were {', '.join(self._evidence.checks) or 'none'}."]

    def _not_tried(self) -> list[str]:
        return list(self.struck.not_tried(self.flags.kinds or USUAL_KINDS))

    def _counting(self, trial: Trial, scenario: Scenario) -> list[FailedCheck]:
        failed, counts = trial.failed_checks, self.flags.counts
        return [each for each in failed if trial.is_our_fault or counts(each.check, scenario)]

    def _note(
        self, trial: Trial, name: str, label: str, scenario: Scenario, own_faults: int
    ) -> None:
        if counting := self._counting(trial, scenario):
            self.failed.append(FailedRun(name, label, scenario, counting))
        self.sizes.add(trial.sus)
        self.runs += 1
        self.slots += trial.slots
        self.over_limit_slots += trial.over_limit_slots
        self.has_crashed |= trial.is_our_fault
        self.uncounted_mistakes += trial.failed(EXCEPTION) not in (None, *counting)
        self._evidence.add(trial, scenario)
        self._first_and_last[1:] = [(scenario, trial)]
        for number in trial.acting_faults:
            if number > own_faults:
                self.struck.add(scenario.fault[number - 1])
        if counting:
            self.on_failure()

    def _note_random(self, scenarios: Iterator[Scenario], runs: int, own_faults: int) -> None:
        answers = self.workers.answers(partial(try_scenario, self.code), scenarios, 5)
        with progress_bar("Runs", runs) as advance:
            for scenario, trial in answers:
                seed = scenario.seed
                self._note(trial, f"stress-{seed}", f"Seed {seed}", scenario, own_faults)
                advance(1)

    def _faults_for(self, scenario: Scenario, sent: tuple[str, ...]) -> list[Fault]:
        flags, sus = self.flags, len(roster_of(scenario).su_spans)
        kinds, window = flags.kinds or USUAL_KINDS, self._random_window(scenario)
        draw = FaultDraw(scenario)
        return draw.faults(sus, kinds, window, flags.messages or sent, only=bool(flags.messages))

    def _random_window(self, scenario: Scenario) -> range:
        usual = max(scenario.slots // 2, 1) if scenario.slots else _USUAL_WINDOW_SLOTS
        return self.flags.slots_within(scenario.slots or scenario.max_slots, range(usual))


@dataclass
class RandomNetworks(Search):
    """Each seed draws a network, its settings and its faults.

    A run fails if a slot passes the PU limit, or if a copy is unaccounted for. Once faults end, the
    paper's game on an unlimited control channel must also reach a stable partition.
    """

    first: int = 1
    overrides: Mapping[str, Any] = field(default_factory=dict)

    def _make_runs(self, runs: int) -> None:
        seeds = range(self.first, self.first + runs)
        self._note_random(map(self._drawn, seeds), runs, own_faults=0)

    def _count(self) -> str:
        sizes = f"{min(self.sizes, default=0)} to {counted(max(self.sizes, default=0), 'SU')}"
        return (
            f"{counted(self.runs, 'run')} of {sizes}, {counted(self.slots, 'slot')}: "
            f"{counted(self.over_limit_slots, 'slot')} over the PU limit, "
            f"{counted(len(self.failed), 'run')} failed"
        )

    def _not_tried(self) -> list[str]:
        return [*super()._not_tried(), "larger networks"]

    def _drawn(self, seed: int) -> Scenario:
        scenario, flags = as_recorded(draw_scenario(seed, self.overrides), self.code), self.flags
        if flags.kinds or flags.window or flags.messages:
            # The deadline for recovery was set for faults that end sooner.
            deadline = scenario.max_slots + (flags.window.stop if flags.window else 0)
            scenario = scenario.model_copy(update={"max_slots": min(deadline, 1 << 24)})
            return scenario.model_copy(update={"fault": tuple(self._faults_for(scenario, ()))})
        return scenario


class OnOneNetwork(Search):
    """A search of the user's own scenario. It begins with a run to which nothing is added."""

    def _count(self) -> str:
        return f"{len(self.failed):,} of {counted(self.runs, 'run')} failed."

    def _covered(self) -> list[str]:
        scenario, network = self.scenario, self.scenario.network
        length = f"for {counted(scenario.slots, 'slot')}" if scenario.slots else "to its own end"
        return [
            *super()._covered(),
            f"Each run played {counted(network.sus, 'SU')} on "
            f"{counted(network.channels, 'channel')} {length}. {self._added()}",
        ]

    def _added(self) -> str:
        """What was added to the runs, as a sentence."""
        raise NotImplementedError

    def _note_as_given(self, trial: Trial) -> None:
        self._note(trial, "as-given", "With nothing added", self.scenario, len(self.scenario.fault))

    def _in_words(self, window: range) -> str:
        of = f" to {', '.join(self.flags.messages)}" if self.flags.messages else ""
        return f"in slots {window.start} to {window.stop - 1}{of and f', applied only{of}'}"


class RandomFaults(OnOneNetwork):
    """Each run takes the next seed, and adds random faults to the scenario's own."""

    def _make_runs(self, runs: int) -> None:
        given, own = self.scenario, self.scenario.fault
        self._random_window(given)  # a bad one is refused before any run
        self._note_as_given(first := try_scenario(self.code, given))
        if self.failed:
            return
        self.runs = 0  # --runs counts those that have added faults

        def with_faults(seed: int) -> Scenario:
            scenario = given.model_copy(update={"seed": seed})
            return scenario.model_copy(
                update={"fault": (*own, *self._faults_for(scenario, first.sent))}
            )

        self._note_random(map(with_faults, range(given.seed, given.seed + runs)), runs, len(own))

    @property
    def _has_covered(self) -> bool:
        return len(self._first_and_last) > 1

    def _added(self) -> str:
        first, kinds = self.scenario.seed, ", ".join(self.flags.kinds or USUAL_KINDS)
        where = self._in_words(self._random_window(self.scenario))
        return f"Seeds {first} to {first + self.runs - 1} each had random faults {where}: {kinds}."

    def _not_tried(self) -> list[str]:
        return [*super()._not_tried(), "other networks; longer runs"]
