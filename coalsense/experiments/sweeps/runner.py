"""Carries out a sweep."""

import json
import os
import reprlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from coalsense.analysis import saved_sweep
from coalsense.analysis.metrics import varying_columns
from coalsense.analysis.overhead.of_row import overhead_columns
from coalsense.analysis.statistics import Row
from coalsense.experiments.parallel import sigterm_as_ctrl_c, spread, worker_count
from coalsense.experiments.progress import progress_bar
from coalsense.experiments.python_names import python_names
from coalsense.experiments.single_run import execute
from coalsense.experiments.sweeps.data_files import DataFiles, check_reads_its_copies
from coalsense.experiments.sweeps.design import Design, every_combination
from coalsense.experiments.sweeps.manifest import save_design, saved_design
from coalsense.experiments.sweeps.resuming import Resumption
from coalsense.scenario.classes import Code, as_recorded
from coalsense.scenario.files import folders
from coalsense.scenario.files.notices import notify
from coalsense.scenario.loader import ScenarioLike
from coalsense.scenario.planning import plan_of, with_seed
from coalsense.scenario.schema import Scenario
from controlbus.driver import rare_collections
from deploy.engines.job import Job
from deploy.errors import InputError
from deploy.plan import Plan
from monitor.result import SCALAR_KEYS
from sensing_game.host import encodable


@dataclass
class Setting:
    """What the runs of one setting share. Each worker plans it once for a batch of them."""

    scenario: Scenario
    engine: str
    code: Code

    @cached_property
    def plan(self) -> Plan:
        return plan_of(self.scenario, self.engine, recorded=False, code=self.code)


class Task(NamedTuple):
    """One run of a sweep."""

    number: int
    setting: Setting
    seed: int


Done = tuple[int, Row, set[str]]
"""A run's number and row, and the files that its policy has read."""
Runs = Callable[[Iterable[int]], Iterator[Done]]

_scalars = attrgetter(*SCALAR_KEYS)
_LARGEST_BATCH = {"model": 200, "sim": 4}


def sweep(
    scenario: ScenarioLike = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | None = None,
    *,
    engine: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> list[dict[str, Any]]:
    """Run every combination of `vary` on the same seeds, counting up from the scenario's.

    `vary` maps a key to its values, or a heading to named settings:
    {"bus.loss": [0, 0.3], "policy": {"paper": {}, "mine": {"game.policy": Mine}}}.
    By default there are 10 seeds and the engine is "sim". If `scenario` is the directory of a
    sweep, that sweep is repeated.

    Gives a row for each run: the varied keys, `status` ("ok", "check_failed" or "error") and the
    result's scalar keys. With `out` it writes a sweep directory, or resumes the one that is there.
    `jobs` is the number of worker processes; None or -1 gives one for each core. A sweep that takes
    more than a few seconds shows its progress on stderr.
    """
    with python_names():
        design = design_of(scenario, vary or {}, {}, seeds, engine)
        given = f"{reprlib.repr(scenario)}, {reprlib.repr(vary)}, {design.seeds}"
        command = f"coalsense.sweep({given}, engine={design.engine!r})"
        return carry_out(design, jobs, scheduler, None if out is None else Path(out), command)


def design_of(
    source: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    overrides: Mapping[str, Any],
    seeds: int | None,
    engine: str | None,
) -> Design:
    if not (isinstance(source, str | os.PathLike) and os.path.isdir(source)):
        seeds, engine = 10 if seeds is None else seeds, "sim" if engine is None else engine
        return every_combination(source, vary, overrides, seeds, engine)
    if vary or overrides:
        raise InputError(f"{source}: a saved sweep is repeated as it was, with no other settings")
    return saved_design(Path(source), seeds, engine)


def carry_out(
    design: Design,
    jobs: int | None,
    scheduler: str | None,
    folder: Path | None,
    command: str,
    shown: Sequence[str] = (),
) -> list[Row]:
    """The keys that are `shown` are plotted, besides the usual ones."""
    runs = partial(_runs, design, worker_count(jobs), scheduler)
    debugs = any(x.mentions("breakpoint", "set_trace") for code in design.codes for x in code.users)
    progress = nullcontext(lambda steps: None) if debugs else progress_bar("Runs", design.size)
    with sigterm_as_ctrl_c(), progress as advance, rare_collections():
        if folder is not None:
            with folders.exclusive(folder):
                ordered = _carry_out_in(folder, design, command, runs, advance)
                saved_sweep.write_summary(folder, ordered, shown)
                return ordered
        rows = {}
        for number, row, _ in runs(range(design.size)):
            rows[number] = row
            advance(1)
        return [rows[number] for number in sorted(rows)]


def _carry_out_in(
    folder: Path, design: Design, command: str, runs: Runs, advance: Callable[[int], None]
) -> list[Row]:
    data_files = DataFiles(folder)
    if (folder / saved_sweep.MANIFEST).exists():
        rows = _rows_that_still_hold(folder, design, data_files, runs)
    else:
        with folders.writing_to(folder):
            save_design(folders.empty_folder(folder), design, command)
        rows = {}
    advance(len(rows))
    with saved_sweep.journal(folder) as journal:
        try:
            for number, row, read in runs([n for n in range(design.size) if n not in rows]):
                data_files.add(read)
                rows[number] = row
                journal.write(json.dumps([number, row]) + "\n")
                advance(1)
        finally:
            ordered = [rows[number] for number in sorted(rows)]
            saved_sweep.write_runs(folder, design.keys, ordered)
    return ordered


def _rows_that_still_hold(
    folder: Path, design: Design, data_files: DataFiles, runs: Runs
) -> dict[int, Row]:
    resumption = Resumption(folder, design)
    data_files.check_unchanged()
    rows = {
        number: row | {key: None for key in SCALAR_KEYS if key not in row}
        for number, row in saved_sweep.read_rows(folder).items()
        if 0 <= number < design.size and row.get("status", "error") != "error"
    }
    for number, again, _ in runs(resumption.to_make_again(rows)):
        resumption.check_row(rows[number], again)
    amended = resumption.amended(rows)
    if amended:
        with saved_sweep.journal(folder) as journal:
            journal.writelines(json.dumps(each) + "\n" for each in amended.items())
    return rows | amended


def _runs(
    design: Design, jobs: int, scheduler: str | None, numbers: Iterable[int]
) -> Iterator[Done]:
    """In the order in which they finish."""
    pairs = zip(design.scenarios, design.codes, strict=True)
    settings = [Setting(as_recorded(each, code), design.engine, code) for each, code in pairs]
    tasks = []
    for number in numbers:
        index, offset = divmod(number, design.seeds)
        tasks.append(Task(number, settings[index], settings[index].scenario.seed + offset))
    batch = min(_LARGEST_BATCH.get(design.engine, 1), len(tasks) // (8 * jobs) + 1)
    said: set[str] = set()
    for number, outcome, read in (
        spread(_run, tasks, jobs, batch, scheduler, _failed) if tasks else ()
    ):
        labels = design.settings[number // design.seeds]
        for warning in _shared_files(design.codes[number // design.seeds]):
            outcome |= {"replayable": False, "warnings": [*outcome["warnings"], warning]}
            if warning not in said:
                said.add(warning)
                notify(warning)
        yield number, {**labels, **outcome, **labels}, read


def _shared_files(code: Code) -> list[str]:
    return [
        f"{name} has changed during the sweep. If your agent reads it, the results depend on "
        "the order of the runs, and so on --jobs."
        for source in code.users
        for name in source.files_changed()
    ]


def _run(task: Task) -> Done:
    try:
        result = execute(Job(with_seed(task.setting.plan, task.seed), quiet=True))
    except Exception as error:
        return _failed(task, encodable(f"{type(error).__name__}: {error}"))
    if result.ended == "interrupted":
        raise KeyboardInterrupt
    check_reads_its_copies(task.setting.code)
    row = dict(zip(SCALAR_KEYS, _scalars(result), strict=True))
    row["status"] = "ok" if result.ok else "check_failed" if result.complete else "error"
    row["warnings"] = result.warnings
    row |= varying_columns(result) | overhead_columns(result, task.setting.scenario)
    return task.number, row, {x for source in task.setting.code.users for x in source.files_read()}


def _failed(task: Task, why: str) -> Done:
    number, setting, seed = task
    known = {"name": setting.scenario.name, "engine": setting.engine, "seed": seed}
    failure = {"ok": False, "complete": False, "status": "error", "error": why, "warnings": []}
    return number, dict.fromkeys(SCALAR_KEYS) | known | failure, set()
