"""Which files are a user's own and not a library's, and which of them their code uses."""

import filecmp
import os
import sys
import sysconfig
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from controlbus.harness.release import PACKAGES, ROOT

# Not on demand: import hooks ask here, and one may run while sysconfig is itself half set up.
_STANDARD_LIBRARY = {Path(sysconfig.get_path(x)).resolve() for x in ("stdlib", "platstdlib")}


def is_users_module(name: str) -> bool:
    """A module that cannot be imported, such as a notebook's cell, is the user's."""
    module = sys.modules.get(name)
    if module is None or name == "__main__":
        return True
    members = getattr(module, "__dict__", {})
    file = members.get("__file__") or next(iter(members.get("__path__", ())), None)
    return isinstance(file, str) and is_users_file(file)


def is_users_source(spec: ModuleSpec | None) -> bool:
    """Whether this is a user's module in Python, or their directory of modules."""
    if spec is None or not (spec.origin is None or spec.origin.endswith(".py")):
        return False
    place = spec.origin or next(iter(spec.submodule_search_locations or ()), None)
    return place is not None and is_users_file(place)


@cache
def is_users_file(path: str) -> bool:
    return not any(map(_is_library, Path(path).absolute().parents))


@cache
def _is_library(folder: Path) -> bool:
    if folder.name in ("site-packages", "dist-packages") or (
        folder.parent == ROOT and folder.name in PACKAGES
    ):
        return True
    if folder.resolve() in _STANDARD_LIBRARY:  # either may be reached through a link
        return True
    # As `pip install --target` leaves it.
    return folder.name.isidentifier() and any(folder.parent.glob(f"{folder.name}-*.dist-info"))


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

    @property
    def has_written(self) -> bool:
        return bool(self._temporary) or any(use == "wrote" for use, _ in self._known)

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
