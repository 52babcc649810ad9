"""Running one scenario."""

import os
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

from coalsense.experiments.python_names import python_names
from coalsense.experiments.run_folder import claim_run_folder, inputs_of
from coalsense.scenario.checks.engines import CLOCKS, ENGINES, check_engine
from coalsense.scenario.classes import read_code, reviewed
from coalsense.scenario.files.notices import notify
from coalsense.scenario.keys.values import option
from coalsense.scenario.loader import ScenarioLike, load
from coalsense.scenario.planning import plan_of
from coalsense.scenario.schema import Scenario
from controlbus.limits import naming_a_full_disk
from deploy.engines.job import Job
from deploy.errors import InputError, describe_failure
from deploy.plan import Plan
from monitor.result import Result


def run(
    scenario: ScenarioLike = None,
    engine: str = "sim",
    out: str | os.PathLike[str] | None = None,
    *,
    clock: str = "lockstep",
    trace: bool = False,
    overwrite: bool = False,
) -> Result:
    """Run a scenario, or anything that `load` takes, and write its run directory to `out` if given.

    A failed check is in the result, not an exception. Bad input raises InputError, and a run that
    cannot be started raises RunError. A run that a mistake in your class ends is not `complete`,
    and warns.
    """
    with python_names():
        scenario = scenario if isinstance(scenario, Scenario) else load(scenario)
        plan = checked_plan(scenario, engine, clock, trace, recorded=out is not None)
        inputs = inputs_of(plan.all_sources)
        with (
            nullcontext()
            if out is None
            else claim_run_folder(Path(out), overwrite, inputs) as folder
        ):
            result = execute(Job(plan, folder))
    if result.ended == "interrupted":
        raise KeyboardInterrupt  # it was held back until the record was closed
    if not result.complete:  # or a loop would average broken runs in silence
        notify(f"The run is incomplete, so its figures cover only a part of it: {result.error}")
    return result


def checked_plan(
    scenario: Scenario, engine: str, clock: str, trace: bool, recorded: bool = True
) -> Plan:
    """It holds the policy's code, whose file may be in the directory about to be replaced."""
    engine, clock = checked(scenario, engine, clock, trace)
    code = reviewed(scenario, read_code(scenario))
    return plan_of(scenario, engine, clock, trace, recorded, code)


def checked(
    scenario: Scenario, engine: str, clock: str = "lockstep", trace: bool = False
) -> tuple[str, str]:
    """The engine and clock as they are spelt inside, once it is known that they can do the job."""
    engine, clock = option("engine", engine, ENGINES), option("clock", clock, CLOCKS)
    check_engine(scenario, engine, clock)
    if trace and engine == "model":
        raise InputError("trace: the model engine sends no messages; use --engine sim")
    if engine == "docker":
        from deploy.containers.daemon import find_daemon

        find_daemon()
    return engine, clock


def execute(job: Job) -> Result:
    if job.folder is not None:  # a thread of a user's may change the working directory
        job = replace(job, folder=job.folder.absolute())
    try:
        with naming_a_full_disk(job.folder) if job.folder else nullcontext():
            if job.folder is not None:
                job.plan.save_code(job.folder)
            with job.plan.hosting():
                result = _engine(job.plan.monitor.labels.engine)(job)
    except Exception as error:
        if job.folder is not None:
            from deploy.engines.supervision import close_record  # late, since it brings in pyzmq

            with suppress(OSError):  # there may be no record yet, or no room for one
                close_record(job.folder, describe_failure(error))
        raise
    return result


@cache
def _engine(name: str) -> Callable[[Job], Result]:
    """Each is loaded only when it is used."""
    run_job: Callable[[Job], Result] = import_module(f"deploy.engines.{name}").run
    return run_job
