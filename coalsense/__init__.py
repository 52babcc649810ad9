"""A testbed for Lu and Duel-Hallen's two-layer coalitional game of spectrum sensing and access.

`__all__` is the whole public interface. Submodules, and the packages beside this one, are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from coalsense.api import run
    from coalsense.formulas import coalition_values, improving_moves, log_false_alarm, payoffs
    from coalsense.sweeps.runner import sweep
    from deploy.errors import InputError, RunError
    from deploy.scenario.loader import load
    from deploy.scenario.schema import Scenario
    from monitor.result import Result

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Result",
    "RunError",
    "Scenario",
    "coalition_values",
    "improving_moves",
    "load",
    "log_false_alarm",
    "payoffs",
    "run",
    "sweep",
]

_HOMES = {
    "InputError": "deploy.errors",
    "RunError": "deploy.errors",
    "Result": "monitor.result",
    "Scenario": "deploy.scenario.schema",
    "load": "deploy.scenario.loader",
    "run": "coalsense.api",
    "sweep": "coalsense.sweeps.runner",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        # Imported on first use, so that `--help` and an SU's process stay light.
        if name not in __all__:
            raise AttributeError(f"module 'coalsense' has no attribute {name!r}")
        return getattr(import_module(_HOMES.get(name, "coalsense.formulas")), name)

    def __dir__():
        return __all__
