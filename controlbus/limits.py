"""Two things that a machine runs out of: open files and disk space."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from controlbus.security import SetupError

_OWN_FILES = 32
"""What a node has open apart from its connections."""


def allow_connections(count: int, who: str) -> None:
    """Raise the limit on open files if need be. libzmq would stop connecting, and say nothing."""
    if sys.platform == "win32":
        return
    import resource

    needed = count + _OWN_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    # Twice as many if that is allowed: a peer's old connection may overlap its new one.
    for wanted in (2 * needed, needed):
        if soft == resource.RLIM_INFINITY or soft >= wanted:
            return
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            return
    raise SetupError(f"{who} needs {needed} open files, but the limit (ulimit -n) is {hard}")


@contextmanager
def naming_a_full_disk(place: Path) -> Iterator[None]:
    """Name the path when a disk is full, since the system's error for a failed write does not."""
    try:
        yield
    except OSError as error:
        if error.filename is None and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            error.filename = str(place)
        raise
