"""Claims a directory for a run, and with `--force` clears out the run that was there."""

import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from coalsense.scenario.classes import read_code, source_named
from coalsense.scenario.files import folders
from coalsense.scenario.loader import load
from deploy.errors import InputError
from deploy.hosting.source import Source

RUN_FILES = (
    "result.json",
    "scenario.toml",
    "events.jsonl",
    "slots.csv",
    "payoffs.csv",
    "traffic.csv",
    "control.csv",
    "messages.jsonl",
    "votes.csv",
    "options.csv",
    "outcomes.csv",
    "log.jsonl",
    "report.html",
    "report.js",
    "containers.json",
    "progress.json",
    "pids.json",
)


@contextmanager
def claim_run_folder(
    folder: Path, overwrite: bool = False, inputs: Sequence[Path] = ()
) -> Iterator[Path]:
    """`overwrite` replaces the files of a run that has ended, and leaves any others alone.

    It also leaves a copy of code that holds any of the new run's `inputs`.
    """
    with folders.exclusive(folder):
        is_run = os.path.isfile(folder / "result.json")
        if overwrite and is_run:
            with folders.writing_to(folder):
                _remove_copies(folder.resolve(), [path.resolve() for path in inputs])
                for name in RUN_FILES:
                    (folder / name).unlink(missing_ok=True)
            shutil.rmtree(folder / "logs", ignore_errors=True)
        else:
            advice = "choose another" + ", or pass --force to replace that run" * is_run
            folders.empty_folder(folder, advice)
        with folders.undone_without(folder / "result.json"):
            yield folder


def inputs_of(sources: Iterable[Source]) -> list[Path]:
    """Where these have their code and their data."""
    return [Path(path) for each in sources for path in (each.root, *each.data.values()) if path]


def _remove_copies(folder: Path, inputs: Sequence[Path]) -> None:
    """The code and data that the earlier run kept, which a replay would take for the new run's."""
    try:
        scenario = load(folder / "scenario.toml")
        code = read_code(scenario, lambda named, key, _: source_named(named, key, ()))
    except InputError:
        return  # then nothing says which files were that run's
    data = [Path(path).name for path in scenario.game.files or ()]
    for source in code.users:
        copy = folder / source.folder
        if Path(source.root).resolve() != copy or any(x.is_relative_to(copy) for x in inputs):
            continue
        for name in [*source.files, *map(source.beside, data)]:
            (copy / name).unlink(missing_ok=True)
        for inner, _, _ in os.walk(copy, topdown=False):
            with suppress(OSError):  # it holds something else
                os.rmdir(inner)
