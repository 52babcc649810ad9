"""A search for failures: it makes runs, keeps those that fail, and says what it covered."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from coalsense.experiments.progress import progress_bar
from coalsense.experiments.stress.flags import OF_RECOVERY, Scope
from coalsense.experiments.stress.networks import draw_scenario
from coalsense.experiments.stress.random_faults import USUAL_KINDS, FaultDraw
from coalsense.experiments.stress.trials import Breach, Trial, try_scenario
from coalsense.experiments.stress.workers import Workers
from coalsense.scenario.checks.consistency import roster_of
from coalsense.scenario.policy import Code, as_recorded
from coalsense.scenario.schema import Fault, Scenario
from monitor.checks import EXCEPTION, OUR_NAMES
from monitor.plurals import counted

_USUAL_WINDOW_SLOTS = 160


class FailedRun(NamedTuple):
    """A run in which checks that count have failed."""

    name: str
    """For its file."""
    label: str
    """For a reader."""
    scenario: Scenario
    breaches: list[Breach]

    @property
    def complaint(self) -> str:
        return "; ".join(breach.complaint for breach in self.breaches)


@dataclass
class Search:
    """What every search keeps count of. Its scenarios name no class, so that they can travel."""

    scenario: Scenario
    code: Code
    scope: Scope
    workers: Workers
    say: Callable[[str], object]
    runs: int = 0
    slots: int = 0
    over_limit_slots: int = 0
    failed: list[FailedRun] = field(default_factory=list)
    sizes: set[int] = field(default_factory=set)
    uncounted_mistakes: int = 0
    """The runs that a mistake cut short, though that is no check that counts."""
    has_crashed: bool = False
    has_struck: bool = False
    required: set[str] = field(default_factory=set)

    def carry_out(self, runs: int) -> None:
        raise NotImplementedError

    def covered(self) -> str:
        """What the runs were, as the end of a sentence."""
        raise NotImplementedError

    def summary(self) -> list[str]:
        sizes = f"{min(self.sizes)} to {counted(max(self.sizes), 'SU')}"
        return [
            f"{counted(self.runs, 'run')} of {sizes}, {counted(self.slots, 'slot')}: "
            f"{counted(self.over_limit_slots, 'slot')} over the PU limit, "
            f"{counted(len(self.failed), 'run')} failed"
        ]

    def warnings(self) -> Iterator[str]:
        if not (self.has_struck or self.failed):
            yield "No fault that was added struck anything, so this search tested none of them."
        for name in self.scope.checks or ():
            if name not in (*OUR_NAMES, *self.required):
                made = ", ".join(sorted(self.required)) or "none"
                yield f"The observer never made the check {name}; it made {made}."
        if self.uncounted_mistakes:
            yield (
                f"A mistake in your code cut {counted(self.uncounted_mistakes, 'run')} short. "
                f"Add {EXCEPTION} to the checks to find it."
            )

    def _note(
        self, trial: Trial, name: str, label: str, scenario: Scenario, own_faults: int
    ) -> None:
        self.runs += 1
        self.slots += trial.slots
        self.over_limit_slots += trial.over_limit_slots
        self.sizes.add(trial.sus)
        self.required |= trial.required
        self.has_crashed |= trial.is_our_fault
        self.has_struck |= any(number > own_faults for number in trial.acting_faults)
        counting = [
            x for x in trial.breaches if trial.is_our_fault or self.scope.counts(x.check, scenario)
        ]
        self.uncounted_mistakes += trial.breach(EXCEPTION) not in (None, *counting)
        if counting:
            self.failed.append(FailedRun(name, label, scenario, counting))

    def _note_random(self, scenarios: Iterator[Scenario], runs: int, own_faults: int) -> None:
        answers = self.workers.answers(partial(try_scenario, self.code), scenarios, 5)
        with progress_bar("Runs", runs) as advance:
            for scenario, trial in answers:
                seed = scenario.seed
                self._note(trial, f"stress-{seed}", f"Seed {seed}", scenario, own_faults)
                advance(1)

    def _faults_for(self, scenario: Scenario, sent: tuple[str, ...]) -> list[Fault]:
        scope, sus = self.scope, len(roster_of(scenario).su_spans)
        kinds, window = scope.kinds or USUAL_KINDS, self._random_window(scenario)
        draw = FaultDraw(f"faults {scenario.seed}")
        return draw.faults(sus, kinds, window, scope.messages or sent, only=bool(scope.messages))

    def _random_window(self, scenario: Scenario) -> range:
        usual = max(scenario.slots // 2, 1) if scenario.slots else _USUAL_WINDOW_SLOTS
        return self.scope.slots_within(scenario.slots or scenario.max_slots, range(usual))


@dataclass
class RandomNetworks(Search):
    """Each seed draws a network, its settings and its faults."""

    first: int = 1
    overrides: Mapping[str, Any] = field(default_factory=dict)

    def carry_out(self, runs: int) -> None:
        seeds = range(self.first, self.first + runs)
        self._note_random(map(self._drawn, seeds), runs, own_faults=0)

    def _drawn(self, seed: int) -> Scenario:
        scenario, scope = as_recorded(draw_scenario(seed, self.overrides), self.code), self.scope
        if scope.kinds or scope.window or scope.messages:
            # The deadline for recovery was set for faults that end sooner.
            deadline = scenario.max_slots + (scope.window.stop if scope.window else 0)
            scenario = scenario.model_copy(update={"max_slots": min(deadline, 1 << 24)})
            return scenario.model_copy(update={"fault": tuple(self._faults_for(scenario, ()))})
        return scenario


class OnOneNetwork(Search):
    """A search of the user's own scenario. It begins with a run to which nothing is added."""

    def summary(self) -> list[str]:
        if self.failed:
            return [f"{len(self.failed):,} of {counted(self.runs, 'run')} failed."]
        scenario, network = self.scenario, self.scenario.network
        length = f"for {counted(scenario.slots, 'slot')}" if scenario.slots else "to its own end"
        names = self.scope.checks or (*sorted(self.required), *OUR_NAMES)
        names = tuple(x for x in names if x not in OF_RECOVERY or self.scope.counts(x, scenario))
        return [
            f"0 of {counted(self.runs, 'run')} failed. The checks were {', '.join(names)}.",
            f"Each run played {counted(network.sus, 'SU')} on "
            f"{counted(network.channels, 'channel')} {length}. {self.covered()}",
            "That says nothing of other networks, longer runs or other faults.",
        ]

    def _note_as_given(self, trial: Trial) -> None:
        self._note(trial, "as-given", "With nothing added", self.scenario, len(self.scenario.fault))

    def _in_words(self, window: range) -> str:
        of = f" to {', '.join(self.scope.messages)}" if self.scope.messages else ""
        return f"in slots {window.start} to {window.stop - 1}{of and f', applied only{of}'}"


class RandomFaults(OnOneNetwork):
    """Each run takes the next seed, and adds random faults to the scenario's own."""

    def carry_out(self, runs: int) -> None:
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

    def covered(self) -> str:
        first, kinds = self.scenario.seed, ", ".join(self.scope.kinds or USUAL_KINDS)
        where = self._in_words(self._random_window(self.scenario))
        return f"Seeds {first} to {first + self.runs - 1} each had random faults {where}: {kinds}."
