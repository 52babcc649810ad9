"""The commands that find a failure and shrink it."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from coalsense.cli import options
from deploy.errors import InputError

_LISTED_RUNS = 20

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
    seed: Annotated[
        int | None, Option(min=0, max=2**62, metavar="N", help="The first seed.")
    ] = None,
    faults: Annotated[
        str | None, Option(metavar="KINDS", help="Default: every link and process fault.")
    ] = None,
    window: Annotated[
        str | None, Option(metavar="A..B", help="The slots in which added faults may lie.")
    ] = None,
    messages: Annotated[
        str | None, Option(metavar="TYPES", help="Only these types may be struck.")
    ] = None,
    check: Annotated[str | None, Option(metavar="NAMES", help="Only these checks count.")] = None,
    drops: Annotated[
        int | None,
        Option(min=1, max=1000, metavar="K", help="Try every way to lose up to K copies instead."),
    ] = None,
    no_shrink: Annotated[bool, Option("--no-shrink", help="Only find failures.")] = False,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    scheduler: Scheduler = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For failures. Default: a new one under runs/.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Add faults until a check fails, and shrink the first failure of each check to its cause."""
    from coalsense.cli.terminal.text import say, write
    from coalsense.experiments.parallel import keeping_workers
    from coalsense.experiments.stress.whole import SAVED_RUNS, StressJob
    from coalsense.experiments.stress.workers import Workers
    from coalsense.scenario.files import folders
    from monitor.checks import EXCEPTION

    overrides, flags = options.overrides(settings), (faults, window, messages, check)
    workers, aside = Workers(jobs, scheduler), partial(say, error=True)
    job = StressJob(scenario_file, overrides, seed, runs, drops, flags, workers, aside)
    search, tell, interrupted = job.search, partial(say, error=as_json), False
    folder = None if out is None else folders.empty_folder(out)
    with keeping_workers():
        search.carry_out(job.runs)
        if search.failed:
            folder = folder or folders.new_folder("stress-")
        failures = job.failures(
            folder, _LISTED_RUNS if job.is_drawn and not as_json else SAVED_RUNS
        )
        for run in search.failed[:_LISTED_RUNS]:
            tell(f"{run.label}: {run.complaint}. Saved as {Path(folder or '', run.name)}.toml")
        try:
            job.shrink([] if no_shrink else failures, folder)
        except KeyboardInterrupt:
            interrupted = True
    for failure in (each for each in failures if each.folder):
        tell("", f"The cause of {failure.check}:", failure.cause, _where(failure.folder), "")
    tell(*search.summary())
    aside(*(f"coalsense: {warning}" for warning in search.warnings()), *[_CUT_SHORT] * interrupted)
    if as_json:
        rows = [
            {
                "check": x.check,
                "scenario": x.file and str(x.file),
                "shrunk": x.folder and str(x.folder),
            }
            for x in failures
        ]
        write(json.dumps({"runs": search.runs, "failures": rows}, indent=2) + "\n")
    has_mistakes = job.is_drawn and any(failure.check == EXCEPTION for failure in failures)
    is_incomplete = interrupted or search.has_crashed or search.uncounted_mistakes or has_mistakes
    raise Exit(3 if is_incomplete else 1 if failures else 0)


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
) -> None:
    """Take away all that a failure does not need, and say its cause."""
    from coalsense.cli.terminal.text import say
    from coalsense.experiments.parallel import keeping_workers
    from coalsense.experiments.stress.cause import cause_of
    from coalsense.experiments.stress.flags import checks_named
    from coalsense.experiments.stress.saving import save_shrunk
    from coalsense.experiments.stress.shrinking import Shrinker
    from coalsense.experiments.stress.whole import prepared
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
    try:
        shrinker = Shrinker(
            scenario, code, name, Workers(jobs, scheduler), partial(say, error=True)
        )
    except InputError as refusal:
        raise InputError(f"{source}: {refusal}") from None
    with folders.claim_run_folder(out or folders.new_folder("shrink-"), force) as folder:
        interrupted = False
        try:
            with keeping_workers():
                shrinker.shrink()
        except KeyboardInterrupt:
            interrupted = True
            say(_CUT_SHORT, error=True)
        save_shrunk(folder, shrinker.best, cause := cause_of(shrinker.best))
    say(cause, _where(folder))
    raise Exit(3 if interrupted else 0)


_CUT_SHORT = "Interrupted. What is saved is the smallest so far, and may shrink further."


def _where(folder: Path | None) -> str:
    assert folder is not None
    return f"The report is {folder / 'report.html'}, and the scenario {folder / 'small.toml'}."
