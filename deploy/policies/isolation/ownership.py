"""Tells a user's own code from a library's. Only a library's is shared between SUs."""

import sys
import sysconfig
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path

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
