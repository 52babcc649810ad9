"""A testbed for Lu and Duel-Hallen's two-layer coalitional game of spectrum sensing and access.

`__all__` is the whole public interface. Submodules, and the packages beside this one, are internal.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from coalsense.analysis.formulas import (
        coalition_values,
        improving_moves,
        log_false_alarm,
        payoffs,
    )
    from coalsense.analysis.reading import read
    from coalsense.experiments.env import env
    from coalsense.experiments.exhaustive.jobs import risk, verify
    from coalsense.experiments.single_run import run
    from coalsense.experiments.stress.job import stress
    from coalsense.experiments.sweeps.runner import sweep
    from coalsense.scenario.loader import load
    from coalsense.scenario.schema import Scenario
    from deploy.errors import Incomplete, InputError, RunError
    from monitor.result import Result
    from sensing_game.agents import Agent, Outcome
    from sensing_game.observers import Observer, Slot
    from sensing_game.policy import Option, Policy

    __version__: str

__all__ = [
    "Agent",
    "Incomplete",
    "InputError",
    "Observer",
    "Option",
    "Outcome",
    "Policy",
    "Result",
    "RunError",
    "Scenario",
    "Slot",
    "coalition_values",
    "env",
    "improving_moves",
    "load",
    "log_false_alarm",
    "payoffs",
    "read",
    "risk",
    "run",
    "stress",
    "sweep",
    "verify",
]

_HOMES = {
    "Incomplete": "deploy.errors",
    "InputError": "deploy.errors",
    "RunError": "deploy.errors",
    "Agent": "sensing_game.agents",
    "Outcome": "sensing_game.agents",
    "Observer": "sensing_game.observers",
    "Slot": "sensing_game.observers",
    "Option": "sensing_game.policy",
    "Policy": "sensing_game.policy",
    "Result": "monitor.result",
    "Scenario": "coalsense.scenario.schema",
    "env": "coalsense.experiments.env",
    "load": "coalsense.scenario.loader",
    "read": "coalsense.analysis.reading",
    "risk": "coalsense.experiments.exhaustive.jobs",
    "verify": "coalsense.experiments.exhaustive.jobs",
    "run": "coalsense.experiments.single_run",
    "stress": "coalsense.experiments.stress.job",
    "sweep": "coalsense.experiments.sweeps.runner",
}
_OTHER_PACKAGES = ("controlbus", "deploy", "sensing_game", "monitor", "pu_emulator", "agent")
# These need only the first few of those, and so work beside a user's agent.py.
_PACKAGES_NEEDED = {
    "Incomplete": 2,
    "InputError": 2,
    "RunError": 2,
    "Agent": 3,
    "Outcome": 3,
    "Observer": 3,
    "Slot": 3,
    "Option": 3,
    "Policy": 3,
    "Scenario": 3,
    "load": 3,
    "Result": 4,
}


def _check_not_hidden(packages: tuple[str, ...]) -> None:
    """A user's module with the name of one of our packages would be imported in its place."""
    root = Path(__file__).resolve().parents[1]
    for package in packages:
        loaded = sys.modules.get(package)
        spec = getattr(loaded, "__spec__", None) if loaded else find_spec(package)
        path = Path(spec.origin).resolve() if spec and spec.origin else None
        if path is not None and path != root / package / "__init__.py":
            theirs = path.parent if path.name == "__init__.py" else path
            raise ImportError(
                f"{theirs} hides coalsense's own package {package!r}: "
                "rename it, or move it out of the directory of the script that imports coalsense"
            )


if not TYPE_CHECKING:

    def __getattr__(name):
        # Imported on first use, so that `--help` and an SU's process stay light.
        if name == "__version__":
            _check_not_hidden(("controlbus",))
            return import_module("controlbus.harness.release").VERSION
        if name not in __all__:
            raise AttributeError(f"module 'coalsense' has no attribute {name!r}")
        _check_not_hidden(_OTHER_PACKAGES[: _PACKAGES_NEEDED.get(name)])
        home = import_module(_HOMES.get(name, "coalsense.analysis.formulas"))
        globals()[name] = getattr(home, name)
        return globals()[name]

    def __dir__():
        return __all__
