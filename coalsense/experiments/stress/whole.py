"""`coalsense.stress`: a search, the saving of what it finds, and the shrinking of that."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coalsense.experiments.parallel import keeping_workers
from coalsense.experiments.python_names import python_names
from coalsense.experiments.stress.cause import cause_of
from coalsense.experiments.stress.drops import Drops
from coalsense.experiments.stress.flags import Names, Window, scope_of, whole
from coalsense.experiments.stress.networks import draw_scenario
from coalsense.experiments.stress.saving import save_failure, save_shrunk
from coalsense.experiments.stress.search import RandomFaults, RandomNetworks, Search
from coalsense.experiments.stress.shrinking import Shrinker
from coalsense.experiments.stress.trials import plan_for
from coalsense.experiments.stress.workers import Workers
from coalsense.scenario.checks.engines import check_engine
from coalsense.scenario.files import folders
from coalsense.scenario.files.notices import notify
from coalsense.scenario.loader import Source, load
from coalsense.scenario.named_classes import classes_of, with_key
from coalsense.scenario.policy import Code, as_recorded, read_code, reviewed
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError

Say = Callable[[str], object]

SAVED_RUNS = 1000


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
    """What a search found. `summary` says what it covered."""

    runs: int
    failures: list[Failure]
    summary: str


def stress(
    scenario: Source = None,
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
    Nothing is written without `out`.
    """
    with python_names(), keeping_workers():
        flags = faults, window, messages, check
        job = StressJob(scenario, set or {}, seed, runs, drops, flags, Workers(jobs, scheduler))
        folder = None if out is None else folders.empty_folder(Path(out))
        job.search.carry_out(job.runs)
        failures = job.failures(folder, SAVED_RUNS)
        if not no_shrink:
            job.shrink(failures, folder)
        for warning in job.search.warnings():
            notify(warning)
        return StressResult(job.search.runs, failures, " ".join(job.search.summary()))


class StressJob:
    """One search, checked and ready to be carried out."""

    def __init__(
        self,
        source: Source,
        overrides: Mapping[str, Any],
        seed: int | None,
        runs: int | None,
        drops: int | None,
        flags: tuple[Names, Window, Names, Names],
        workers: Workers,
        say: Say = lambda line: None,
    ) -> None:
        usual_runs = 200 if drops is None else 1_000_000
        self.runs = usual_runs if runs is None else whole("--runs", runs, 1, 10**9)
        seeded = {} if seed is None else {"seed": whole("--seed", seed, 0, 1 << 62)}
        self.is_drawn = source is None and drops is None
        self._given = given = (
            draw_scenario(seeded.get("seed", 1), overrides)
            if self.is_drawn
            else load(source, {**overrides, **seeded})
        )
        scope = scope_of(given, *flags)
        parts = (*prepared(given), scope, workers, say)
        self.search: Search
        if drops is not None:
            if scope.kinds is not None:
                raise InputError("--faults: is for random faults, and --drops only loses copies")
            self.search = Drops(*parts, most=whole("--drops", drops, 1, 1000))
        elif self.is_drawn:
            self.search = RandomNetworks(*parts, first=seeded.get("seed", 1), overrides=overrides)
        else:
            self.search = RandomFaults(*parts)

    def failures(self, folder: Path | None, saved_runs: int) -> list[Failure]:
        """With a folder, the first runs are saved, and the first to fail each check."""
        failures, checks = [], set[str]()
        for number, run in enumerate(self.search.failed):
            scenario, file = self._as_given(run.scenario), None
            failed = {breach.check for breach in run.breaches}
            if folder is not None and (number < saved_runs or failed - checks):
                file = folder / f"{run.name}.toml"
                save_failure(file, scenario, self.search.code, run.complaint)
            checks |= failed
            failures += [Failure(x.check, scenario, x.sentence, file=file) for x in run.breaches]
        return failures

    def shrink(self, failures: list[Failure], folder: Path | None) -> None:
        """Fills in the first failure of each check. Ctrl-C leaves the smallest so far."""
        search = self.search
        for check in dict.fromkeys(failure.check for failure in failures):
            failure = next(each for each in failures if each.check == check)
            scenario = as_recorded(failure.scenario, search.code)
            try:
                shrinker = Shrinker(scenario, search.code, check, search.workers, search.say)
                try:
                    shrinker.shrink()
                finally:
                    self._keep(shrinker, failure, folder)
            except InputError as refusal:
                notify(f"The failure of {check} was not shrunk: {refusal}.")

    def _keep(self, shrinker: Shrinker, failure: Failure, folder: Path | None) -> None:
        cause = cause_of(shrinker.best)
        if folder is not None and failure.file is not None:
            with folders.claim_run_folder(folder / f"{failure.file.stem}_{failure.check}") as own:
                save_shrunk(own, shrinker.best, cause)
            failure.folder = own
        failure.shrunk, failure.cause = self._as_given(shrinker.best.scenario), cause

    def _as_given(self, scenario: Scenario) -> Scenario:
        """The scenario with the user's own names for their classes again."""
        for key, each in classes_of(self._given).items():
            scenario = with_key(scenario, key, each.named)
        return with_key(scenario, "game.files", self._given.game.files)


def prepared(scenario: Scenario) -> tuple[Scenario, Code]:
    """The scenario and its code as they can go to workers. Raises InputError if they cannot run."""
    check_engine(scenario, "sim")
    code = reviewed(scenario, read_code(scenario).copied())
    plan_for(code, scenario)
    return as_recorded(scenario, code), code
