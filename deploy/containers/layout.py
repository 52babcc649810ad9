"""Where a node finds things inside its container. A user's code is in /policy and /observer."""

from controlbus.names import EMULATOR, MONITOR, RELAY

PORT = 5550
PATIENCE_S = 600
KEYS = "/keys"
SETTINGS = "/work/settings"
RUN_FOLDER = "/work/run"


def runs_code(node: str, role: str) -> bool:
    """Whether this node runs the user's policy, or their observer."""
    return node == MONITOR or (role == "policy" and node not in (EMULATOR, RELAY))
