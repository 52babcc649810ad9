"""Where output goes. Nothing that exists is overwritten unless the user asked for that."""

import json
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from controlbus.limits import naming_a_full_disk
from deploy.errors import InputError

DEFAULT_PARENT = Path("runs")
_MAX_JSON_BYTES = 1 << 30  # we wrote these files, and 0.2.0 put a trace in once for each setting


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """A place that cannot be written is bad input, not a crash."""
    try:
        yield
    except FileExistsError as error:
        raise InputError(f"{error.filename or path}: already exists") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def new_folder(prefix: str = "", parent: Path = DEFAULT_PARENT) -> Path:
    """A directory named for the time, which no other run can also have been given."""
    stamp = prefix + time.strftime("%Y%m%d-%H%M%S")
    with writing_to(parent):
        parent.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            folder = parent / (stamp if attempt == 1 else f"{stamp}-{attempt}")
            try:
                folder.mkdir()
            except FileExistsError:
                continue
            break
    return folder


def empty_folder(folder: Path, advice: str = "choose another") -> Path:
    from monitor.record.lock import LOCK_FILE

    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if any(path.name != LOCK_FILE for path in folder.iterdir()):
            raise InputError(f"{folder}: already exists and is not empty; {advice}")
    return folder


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Make the directory if need be, and keep other runs and sweeps out of it meanwhile."""
    from monitor.record.lock import InUse, check_no_monitor, locked

    with ExitStack() as held:
        try:
            with writing_to(folder):
                folder.mkdir(parents=True, exist_ok=True)
                held.enter_context(locked(folder))
                check_no_monitor(folder)
        except InUse as advice:
            raise InputError(f"{folder}: is in use by a run or sweep; {advice}") from None
        with naming_a_full_disk(folder):
            yield


@contextmanager
def undone_without(record: Path) -> Iterator[None]:
    """If the work fails before it has this file, as on a full disk, all that it added is removed.

    Nothing could open such a directory, or tell that it may be replaced.
    """
    before = set(record.parent.iterdir())
    try:
        yield
    except BaseException:
        with suppress(OSError):
            for path in () if record.exists() else set(record.parent.iterdir()) - before:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        raise


def write_new(path: Path, text: str, overwrite: bool = False) -> None:
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path}: already exists; choose another, or pass --force")
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="")


def read_json(path: Path, what: str) -> dict[str, Any]:
    from coalsense.scenario.files.text import read_text

    if not os.path.isfile(path):
        raise InputError(f"{path.parent}: is not {what}: it has no {path.name}")
    try:
        plain = json.loads(read_text(path, _MAX_JSON_BYTES))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None
    if not isinstance(plain, dict):
        raise InputError(f"{path}: is not a JSON object")
    return plain
