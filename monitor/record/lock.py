"""Keeps two programs from writing one directory. The system frees a lock when its holder dies.

A disk that has no locks gets a file with the holder's process and host in their place. Only that
host can tell that the holder has died.
"""

import errno
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

LOCK_FILE = ".lock"
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
_PATIENCE_S = 0.1  # a dead holder's file is removed at the first try, and taken at the next


class InUse(Exception):
    """Another program is writing the directory. The text says what to do."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    path = folder / LOCK_FILE
    try:
        lock = _acquire(path)
    except Timeout:
        raise InUse(_advice(path)) from None
    try:
        yield
    finally:
        # While it is still held: filelock will not take a lock on a file that has been removed.
        _remove_if_empty(path)
        lock.release()


def _acquire(path: Path) -> BaseFileLock:
    try:
        with warnings.catch_warnings(action="ignore"):  # on ENOSYS, filelock falls back by itself
            return FileLock(path).acquire(_PATIENCE_S).lock
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    _remove_if_empty(path)
    return SoftFileLock(path).acquire(_PATIENCE_S).lock


def _remove_if_empty(path: Path) -> None:
    """Removes the system's lock, which is an empty file. filelock removes one with a holder."""
    with suppress(OSError):
        if not path.stat().st_size:
            path.unlink()


def _advice(path: Path) -> str:
    try:
        process, host, *_ = path.read_text(encoding="utf-8").split()
    except (OSError, ValueError):
        return "choose another"
    host = host.partition("?")[0]  # filelock may add the process's namespace
    return f"process {process} on {host} left {path}: if that job is over, delete that file"


@contextmanager
def monitor_at_work(run_folder: Path) -> Iterator[None]:
    """Holds the monitor's own lock, since it outlives a killed launcher for a moment."""
    with ExitStack() as held:
        with suppress(InUse, OSError, NotImplementedError):  # some mounts have no locks
            held.enter_context(locked(run_folder / "logs"))
        yield


def check_no_monitor(run_folder: Path) -> None:
    if (run_folder / "logs" / LOCK_FILE).exists():
        with locked(run_folder / "logs"):
            pass


def is_in_use(folder: Path) -> bool:
    """Whether a run still holds its directory. One that was killed leaves no other sign."""
    try:
        with locked(folder):
            return False
    except (InUse, PermissionError):  # the lock may be another user's
        return True
