"""Watches which files a user's code reads and writes. It sees only what Python itself opens."""

import filecmp
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from deploy.policies.isolation.ownership import is_users_file

EVENTS = frozenset({"open", "os.rename", "tempfile.mkdtemp", "tempfile.mkstemp"})
"""The audit events that tell of files."""

_NOT_DATA = (
    *("/dev/", "/etc/", "/proc/", "/sys/", "/usr/", "/Library/", "/System/"),
    *(os.path.expanduser(f"~/{name}/") for name in (".cache", ".config", ".matplotlib", "Library")),
    *(os.path.join(sys.prefix, name) for name in ("pyvenv.cfg", "lib/", "share/")),
)
_PYTHONS_OWN = ("__pycache__", ".dist-info", ".egg-info")

_written: set[str] = set()
"""By users' code in any run of this process."""


class FileUses:
    """The files that one copy of a user's code has used. A use is "read", "sought" or "wrote"."""

    def __init__(self) -> None:
        self.new: list[tuple[str, str]] = []
        """Each use and its file, until a call's end takes them."""
        self._known: set[tuple[str, str]] = set()
        self._temporary: set[Path] = set()

    def note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "os.rename":
            self._add("wrote", arguments[1])
        elif event != "open":  # nobody else can know that name
            self._temporary.add(Path(os.fsdecode(arguments[0])).absolute())
        elif not isinstance(file := arguments[0], int):
            flags = arguments[2]
            if flags & (os.O_WRONLY | os.O_RDWR):
                self._add("wrote", file)
            if not flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
                self._add("read" if os.path.isfile(file) else "sought", file)

    def _add(self, use: str, file: Any) -> None:
        path = os.path.abspath(os.fsdecode(file))
        if (use, path) in self._known or not _is_data(path):
            return
        if self._temporary.isdisjoint([Path(path), *Path(path).parents]):
            self._known.add((use, path))
            self.new.append((use, path))
            if use == "wrote":
                _written.add(path)


def was_written(path: str) -> bool:
    return path in _written


def is_kept(path: str, data: Mapping[str, str]) -> bool:
    """Whether the run keeps a file of this name and content. `data` has their paths by name."""
    with suppress(KeyError, OSError):
        kept = data[os.path.basename(path)]
        return os.path.samefile(path, kept) or filecmp.cmp(path, kept, shallow=False)
    return False


def _is_data(path: str) -> bool:
    if path.startswith(_NOT_DATA) or path.endswith((".py", ".pyc")):
        return False
    return not os.path.dirname(path).endswith(_PYTHONS_OWN) and is_users_file(path)
