"""Where a node finds things inside its container. A user's code is in /policy and the like."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from controlbus.names import EMULATOR, MONITOR, RELAY

if TYPE_CHECKING:
    from deploy.hosting.source import Source

PORT = 5550
PATIENCE_S = 600
KEYS = "/keys"
SETTINGS = "/work/settings"
RUN_FOLDER = "/work/run"


def files_for(node: str, sources: Iterable["Source"]) -> list[tuple["Source", str]]:
    """Those of the user's sources that this node is given, each with its file in the container."""
    roles = {EMULATOR: (), RELAY: (), MONITOR: ("policy", "observer")}.get(node, ("policy",))
    return [(each, f"/{each.folder}/{each.entry}") for each in sources if each.role in roles]


def data_of(sources: Iterable["Source"]) -> dict[str, tuple["Source", str]]:
    """By its path in the working directory: each data file's source, and its place in that."""
    return {f"/work/{name}": (each, each.beside(name)) for each in sources for name in each.data}
