"""Running one scenario."""

import os
import tempfile
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from coalsense.folders import claim_run_folder
from deploy.engines.job import Job
from deploy.engines.supervision import close_record
from deploy.errors import InputError, describe_failure
from deploy.plan import CLOCKS, ENGINES, check_engine
from deploy.scenario.loader import Source, load
from deploy.scenario.schema import Scenario
from deploy.scenario.values import choose
from monitor.result import Result


def run(
    scenario: Source = None,
    engine: str = "sim",
    out: str | os.PathLike[str] | None = None,
    *,
    clock: str = "lockstep",
    trace: bool = False,
    overwrite: bool = False,
) -> Result:
    """Run a scenario, or anything that `load` takes, and write its run directory to `out` if given.

    A failed check is in the result, not an exception. Bad input raises InputError, and a run that
    cannot be started raises RunError.
    """
    scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
    engine, clock = checked(scenario, engine, clock, trace)
    folder = None if out is None else claim_run_folder(Path(out), overwrite)
    result = execute(engine, Job(scenario, folder, clock, trace))
    if result.ended == "interrupted":
        raise KeyboardInterrupt  # it was held back until the record was closed
    return result


def checked(
    scenario: Scenario, engine: str, clock: str = "lockstep", trace: bool = False
) -> tuple[str, str]:
    """The engine and clock as they are spelt inside, once it is known that they can do the job."""
    engine, clock = option("engine", engine, ENGINES), option("clock", clock, CLOCKS)
    check_engine(scenario, engine, clock)
    if trace and engine == "model":
        raise InputError("trace: the model engine sends no messages; use --engine sim")
    if engine == "docker":
        from deploy.containers.docker import find_compose

        find_compose()
    return engine, clock


def option(name: str, value: str, valid: tuple[str, ...]) -> str:
    try:
        return choose(value, valid)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def execute(engine: str, job: Job) -> Result:
    if job.folder is None and engine in ("process", "docker"):
        with tempfile.TemporaryDirectory(prefix="coalsense-") as folder:
            return execute(engine, replace(job, folder=Path(folder)))
    try:
        result: Result = import_module(f"deploy.engines.{engine}").run(job)
    except Exception as error:
        if job.folder is not None:
            with suppress(OSError):  # there may be no record yet, or no room for one
                close_record(job.folder, describe_failure(error))
        raise
    return result
