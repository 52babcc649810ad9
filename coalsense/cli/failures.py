"""The commands that find a failure and shrink it."""

import json
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from coalsense.cli import options
from deploy.errors import InputError, RunError

if TYPE_CHECKING:
    from coalsense.experiments.stress.job import SearchJob

_ANOTHER_FAILURE = "This is another failure of the check, and need not be the original's cause. "
_ANOTHER_RUN = "`sim` does not repeat the saved run, so the cause will be that of the run in `sim`."

Messages = Annotated[str | None, Option(metavar="TYPES", help="Only these types may be struck.")]
Checks = Annotated[str | None, Option(metavar="NAMES", help="Only these checks count.")]
FirstSeed = Annotated[int | None, Option(min=0, max=2**62, metavar="N", help="The first seed.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="For failures. Default: a new one under runs/.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")]


def stress(
    scenario_file: Annotated[
        Path | None,
        Argument(metavar="SCENARIO", help="A TOML file. Without one, the network is drawn too."),
    ] = None,
    runs: Annotated[
        int | None,
        Option(min=1, max=10**9, metavar="N", help="Default: 200; with --drops, at most 1000000."),
    ] = None,
    seed: FirstSeed = None,
    faults: Annotated[
        str | None, Option(metavar="KINDS", help="Default: every link and process fault.")
    ] = None,
    window: Annotated[
        str | None,
        Option(
            metavar="A..B",
            help="The slots in which added faults may lie. Default: the first half of `slots`, or "
            "0..159 if that is not set; with --drops, every slot.",
        ),
    ] = None,
    messages: Messages = None,
    check: Checks = None,
    drops: Annotated[
        int | None,
        Option(min=1, max=1000, metavar="K", help="Try every way to lose up to K copies instead."),
    ] = None,
    no_shrink: Annotated[bool, Option("--no-shrink", help="Only find failures.")] = False,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: options.AsJson = False,
) -> None:
    """Add faults until a check fails, and shrink the first failure of each check to its cause."""
    from coalsense.cli.terminal.text import say
    from coalsense.experiments.stress.job import LISTED_RUNS, StressJob
    from coalsense.experiments.stress.workers import Workers
    from monitor.checks import EXCEPTION

    overrides, flags = options.overrides(settings), (faults, window, messages, check)
    workers, aside = Workers(jobs, scheduler), partial(say, error=True)
    job = StressJob(scenario_file, overrides, seed, runs, drops, flags, workers, aside)
    if job.is_drawn and not as_json:
        job.saved_runs = LISTED_RUNS
    search, failures = job.search, job.failures
    gaps = carry_out(job, "stress-", out, not no_shrink, as_json)
    if as_json:
        write_json({"runs": search.runs, **found_by(job, gaps)})
    has_mistakes = job.is_drawn and any(failure.check == EXCEPTION for failure in failures)
    if search.stopped or search.has_crashed or search.uncounted_mistakes or has_mistakes:
        raise Exit(3)
    raise Exit(1 if failures else 3 if gaps else 0)


def carry_out(
    job: "SearchJob", prefix: str, out: Path | None, shrinks: bool, as_json: bool
) -> list[str]:
    """Carries out a search, and says what it found. Gives its gaps."""
    from coalsense.cli.terminal.text import say
    from coalsense.experiments.parallel import sigterm_as_ctrl_c
    from coalsense.scenario.files import folders

    job.new_folder = partial(folders.new_folder, prefix)
    search, tell = job.search, partial(say, error=as_json)
    with sigterm_as_ctrl_c():
        try:
            job.carry_out(out, shrinks)
        except (KeyboardInterrupt, RunError):
            if not search.stopped:
                raise
        finally:
            tell(*job.listing())
    for failure in (each for each in job.failures if each.folder):
        tell("", f"The cause of {failure.check}:", failure.cause, _where(failure.folder), "")
    tell(*search.summary())
    gaps = search.gaps()
    say(*(f"coalsense: {line}" for line in (*gaps, *search.warnings())), error=True)
    return gaps


def found_by(job: "SearchJob", gaps: list[str]) -> dict[str, object]:
    rows = [{"check": x.check, "scenario": x.file, "shrunk": x.folder} for x in job.failures]
    return {"failures": rows, "complete": not gaps, "gaps": gaps}


def write_json(found: dict[str, object]) -> None:
    from coalsense.cli.terminal.text import write

    write(json.dumps(found, indent=2, default=os.fspath) + "\n")


def shrink(
    source: Annotated[
        Path, Argument(metavar="DIR_OR_SCENARIO", help="A run that failed, or its scenario.")
    ],
    check: Annotated[
        str | None, Option(metavar="NAME", help="Default: the one that failed first.")
    ] = None,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: a new one under runs/.")
    ] = None,
    force: options.Force = False,
    any_cause: Annotated[
        bool,
        Option(
            "--any-cause",
            help="Also try other copies and smaller networks. That finds another failure.",
        ),
    ] = False,
) -> None:
    """Take away all that a failure does not need, and say its cause."""
    from coalsense.cli.terminal.text import say
    from coalsense.experiments.parallel import keeping_workers
    from coalsense.experiments.run_folder import claim_run_folder, inputs_of
    from coalsense.experiments.stress.cause import cause_of, first_failures
    from coalsense.experiments.stress.flags import checks_named
    from coalsense.experiments.stress.job import CUT_SHORT, prepared
    from coalsense.experiments.stress.passes import ANY_CAUSE, WHAT_HAPPENED
    from coalsense.experiments.stress.saving import save_shrunk
    from coalsense.experiments.stress.shrinking import Shrinker
    from coalsense.experiments.stress.workers import Workers
    from coalsense.scenario.files import folders
    from coalsense.scenario.loader import load

    if out is not None and out.is_dir() and source.resolve().is_relative_to(out.resolve()):
        raise InputError(f"{out}: holds the run that is to be shrunk; choose another")
    scenario = load(
        source / "scenario.toml" if source.is_dir() else source, options.overrides(settings)
    )
    name, *others = checks_named(scenario, check) or [None]
    if others:
        raise InputError("--check: takes one name")
    scenario, code = prepared(scenario)
    freedom, aside = ANY_CAUSE if any_cause else WHAT_HAPPENED, partial(say, error=True)
    try:
        shrinker = Shrinker(scenario, code, name, freedom, Workers(jobs, scheduler), aside)
    except InputError as refusal:
        raise InputError(f"{source}: {refusal}") from None
    aside(*(f"coalsense: {line}" for line in shrinker.original.trial.review.warnings))
    if not settings and _saved_digest(source) not in (None, shrinker.original.trial.digest[0]):
        aside(f"coalsense: {source}: {_ANOTHER_RUN}")
    with claim_run_folder(
        out or folders.new_folder("shrink-"), force, inputs_of(code.users)
    ) as folder:
        interrupted = False
        try:
            with keeping_workers():
                shrinker.shrink()
        except KeyboardInterrupt:
            interrupted = True
            aside(CUT_SHORT)
        cause = _ANOTHER_FAILURE * any_cause + cause_of(shrinker.best)
        save_shrunk(folder, shrinker.best, cause)
    say(cause, first_failures(shrinker.original, shrinker.best), _where(folder))
    raise Exit(3 if interrupted else 0)


def _saved_digest(source: Path) -> object:
    from coalsense.scenario.files.folders import read_json

    path = source / "result.json"
    return read_json(path, "a run directory").get("digest") if path.is_file() else None


def _where(folder: Path | None) -> str:
    assert folder is not None
    return f"The report is {folder / 'report.html'}, and the scenario {folder / 'small.toml'}."
