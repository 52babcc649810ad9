"""`coalsense.stress`: a search, the saving of what it finds, and the shrinking of that."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coalsense.experiments.parallel import keeping_workers
from coalsense.experiments.python_names import for_python, python_names
from coalsense.experiments.run_folder import claim_run_folder
from coalsense.experiments.stress.cause import cause_of
from coalsense.experiments.stress.drops import Drops
from coalsense.experiments.stress.flags import Flags, Names, Window, flags_of, whole
from coalsense.experiments.stress.networks import draw_scenario
from coalsense.experiments.stress.passes import ANY_CAUSE, OTHER_COPIES, WHAT_HAPPENED, Freedom
from coalsense.experiments.stress.saving import save_failure, save_shrunk
from coalsense.experiments.stress.search import RandomFaults, RandomNetworks, Search
from coalsense.experiments.stress.shrinking import Shrinker
from coalsense.experiments.stress.trials import NotRepeated, plan_for
from coalsense.experiments.stress.workers import Workers
from coalsense.scenario.checks.engines import check_engine
from coalsense.scenario.classes import Code, as_recorded, read_code, reviewed
from coalsense.scenario.declared import classes_of, with_key
from coalsense.scenario.files import folders
from coalsense.scenario.files.notices import notify
from coalsense.scenario.loader import ScenarioLike, load
from coalsense.scenario.schema import Scenario
from deploy.errors import Incomplete, InputError, RunError

Say = Callable[[str], object]

SAVED_RUNS = 1000
LISTED_RUNS = 20
CUT_SHORT = "Interrupted. What is saved is the smallest so far, and may shrink further."


@dataclass
class Failure:
    """A check that failed in one run. Only the first failure of each check is shrunk."""

    check: str
    scenario: Scenario = field(repr=False)
    cause: str
    """In words."""
    shrunk: Scenario | None = field(default=None, repr=False)
    file: Path | None = field(default=None, repr=False)
    folder: Path | None = field(default=None, repr=False)
    """Of the shrunk run."""


@dataclass
class StressResult:
    """What a search found. `summary` says what it covered, and `gaps` what it did not do."""

    runs: int
    _failures: list[Failure]
    summary: str
    gaps: list[str]

    @property
    def complete(self) -> bool:
        return not self.gaps

    @property
    def failures(self) -> list[Failure]:
        """Raises Incomplete in place of an empty list that would not be a pass."""
        if self.gaps and not self._failures:
            raise Incomplete(self.summary)
        return self._failures


def stress(
    scenario: ScenarioLike = None,
    *,
    runs: int | None = None,
    seed: int | None = None,
    faults: Names = None,
    window: Window = None,
    messages: Names = None,
    check: Names = None,
    drops: int | None = None,
    set: Mapping[str, Any] | None = None,
    no_shrink: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> StressResult:
    """Add faults to a scenario until a check fails, and shrink the failure to its cause.

    The arguments are the flags of `coalsense stress`; `window` may be a pair, and names a list.
    The result has `runs` and `failures`. Each failure has its `check`, a `scenario` that `run`
    takes, and its `cause` in words. The first of each check also has the `shrunk` scenario.
    If the search was not `complete`, `gaps` says why, and `failures` raises Incomplete rather
    than be empty. Nothing is written without `out`.
    """
    with python_names():
        flags = faults, window, messages, check
        job = StressJob(scenario, set or {}, seed, runs, drops, flags, Workers(jobs, scheduler))
        summary, gaps = job.carry_out_for_python(out, shrinks=not no_shrink)
    return StressResult(job.search.runs, job.failures, summary, gaps)


class SearchJob:
    """One search, checked and ready to be carried out. It saves and shrinks what that finds."""

    search: Search

    def __init__(
        self, given: Scenario, limit: int, flags: Flags, workers: Workers, say: Say
    ) -> None:
        self.parts = (*prepared(given), flags, workers, say, self._take_failures)
        """What every search is made with."""
        self.failures: list[Failure] = []
        self.saved_runs = SAVED_RUNS
        """The first so many runs that fail are saved, and the first to fail each check."""
        self.new_folder: Callable[[], Path | None] = lambda: None
        """Gives a place for them, if there is no `out`."""
        self._given, self._limit = given, limit
        self._folder: Path | None = None
        self._first: dict[str, Failure] = {}
        self._taken = 0

    def carry_out_for_python(
        self, out: str | os.PathLike[str] | None, shrinks: bool
    ) -> tuple[str, list[str]]:
        """Gives the summary and the gaps, in the names of Python's arguments."""
        try:
            self.carry_out(None if out is None else Path(out), shrinks)
        except BaseException as error:
            for line in self.listing():
                notify(line)
            if isinstance(error, NotRepeated) and error.raised is not None:
                raise error.raised from None
            raise
        gaps = list(map(for_python, self.search.gaps()))
        for gap in gaps:
            notify(gap)
        for warning in self.search.warnings():
            warnings.warn(warning, stacklevel=3)
        return " ".join([*map(for_python, self.search.summary()), *gaps]), gaps

    def carry_out(self, out: Path | None, shrinks: bool) -> None:
        """Whatever ends it, each failure so far has been saved, and the search says why."""
        search, interrupted = self.search, "The search was interrupted."
        with keeping_workers(), nullcontext() if out is None else folders.exclusive(out):
            self._folder = out and folders.empty_folder(out)
            try:
                search.carry_out(self._limit)
                interrupted = CUT_SHORT
                for failure in self._first.values() if shrinks else ():
                    self._shrink(failure)
            except (KeyboardInterrupt, RunError) as error:
                search.stopped = str(error) if isinstance(error, RunError) else interrupted
                raise
            finally:
                self._take_failures()

    def listing(self) -> Iterator[str]:
        """A line for each of the first runs that failed."""
        for run in self.search.failed[: min(self._taken, LISTED_RUNS)]:
            saved = f" Saved as {self._folder / run.name}.toml" if self._folder else ""
            yield f"{run.label}: {run.complaint}.{saved}"

    def _take_failures(self) -> None:
        """Saves the runs that have newly failed, and tells of each check's first failure."""
        for run in self.search.failed[self._taken :]:
            scenario, file = self._as_given(run.scenario), None
            is_new = any(failed.check not in self._first for failed in run.failed_checks)
            self._folder = self._folder or self.new_folder()
            if self._folder is not None and (is_new or self._taken < self.saved_runs):
                file = self._folder / f"{run.name}.toml"
                save_failure(file, scenario, self.search.code, run.complaint)
            failures = [
                Failure(x.check, scenario, x.sentence, file=file) for x in run.failed_checks
            ]
            self.failures += failures
            self._taken += 1
            for failure in failures:
                if self._first.setdefault(failure.check, failure) is failure:
                    saved = f", saved as {file}" if file else ""
                    self.search.say(f"Found a failure of {failure.check}{saved}. {failure.cause}")

    def _shrink(self, failure: Failure) -> None:
        """Ctrl-C leaves the smallest so far."""
        search, check = self.search, failure.check
        scenario = as_recorded(failure.scenario, search.code)
        freedom = self._freedom(scenario)
        try:
            shrinker = Shrinker(scenario, search.code, check, freedom, search.workers, search.say)
            try:
                self._make_smaller(shrinker)
            finally:
                self._keep(shrinker, failure)
        except InputError as refusal:
            notify(f"The failure of {check} was not shrunk: {refusal}.")

    def _freedom(self, scenario: Scenario) -> Freedom:
        return WHAT_HAPPENED

    def _make_smaller(self, shrinker: Shrinker) -> None:
        shrinker.shrink()

    def _keep(self, shrinker: Shrinker, failure: Failure) -> None:
        cause = cause_of(shrinker.best)
        if failure.file is not None:
            folder = failure.file.with_name(f"{failure.file.stem}_{failure.check}")
            with claim_run_folder(folder):
                save_shrunk(folder, shrinker.best, cause)
            failure.folder = folder
        failure.shrunk, failure.cause = self._as_given(shrinker.best.scenario), cause

    def _as_given(self, scenario: Scenario) -> Scenario:
        """The scenario with the user's own names for their classes again."""
        for key, each in classes_of(self._given).items():
            scenario = with_key(scenario, key, each.named)
        return with_key(scenario, "game.files", self._given.game.files)


class StressJob(SearchJob):
    def __init__(
        self,
        source: ScenarioLike,
        overrides: Mapping[str, Any],
        seed: int | None,
        runs: int | None,
        drops: int | None,
        flags: tuple[Names, Window, Names, Names],
        workers: Workers,
        say: Say = lambda line: None,
    ) -> None:
        usual_runs = 200 if drops is None else 1_000_000
        runs = usual_runs if runs is None else whole("--runs", runs, 1, 10**9)
        first = (seeded := seed_key(seed)).get("seed", 1)
        self.is_drawn = source is None and drops is None
        given = (
            draw_scenario(first, overrides)
            if self.is_drawn
            else load(source, {**overrides, **seeded})
        )
        super().__init__(given, runs, asked := flags_of(given, *flags), workers, say)
        if drops is not None:
            if asked.kinds is not None:
                raise InputError("--faults: is for random faults, and --drops only loses copies")
            self.search = Drops(*self.parts, most=whole("--drops", drops, 1, 1000))
        elif self.is_drawn:
            self.search = RandomNetworks(*self.parts, first=first, overrides=overrides)
        else:
            self.search = RandomFaults(*self.parts)

    def _freedom(self, scenario: Scenario) -> Freedom:
        """Only what the search itself made up may be changed for something else."""
        if self.is_drawn:
            return ANY_CAUSE
        return WHAT_HAPPENED if scenario.fault == self._given.fault else OTHER_COPIES


def seed_key(seed: int | None) -> dict[str, int]:
    return {} if seed is None else {"seed": whole("--seed", seed, 0, 1 << 62)}


def prepared(scenario: Scenario) -> tuple[Scenario, Code]:
    """The scenario and its code as they can go to workers. Raises InputError if they cannot run."""
    check_engine(scenario, "sim")
    code = reviewed(scenario, read_code(scenario).copied())
    plan_for(code, scenario)
    return as_recorded(scenario, code), code
