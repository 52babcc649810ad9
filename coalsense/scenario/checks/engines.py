"""Which scenarios each engine can run."""

import json
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from coalsense.scenario.declared import NamedClass, classes_of, players_of
from coalsense.scenario.keys.policy_keys import ENV, EXEC, class_text, command_in
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError

ENGINES = ("model", "sim", "process", "docker")
CLOCKS = ("lockstep", "paced", "realtime")
MAX_SUS = {"model": 5000, "sim": 1000, "process": 1000, "docker": 200, "node": 1000}
MAX_MESH_SUS = 200
_INTERPRETER = re.compile(rb"#![ \t]*(\S+)(?:(?<=/env)[ \t]+\S+)?(\r?)")


def check_engine(scenario: Scenario, engine: str, clock: str = "lockstep") -> None:
    """Refuse what this engine cannot do, and name the one that can."""
    game, bus = scenario.game, scenario.bus
    for dotted, named in classes_of(scenario).items():
        _check_startable(dotted, named, engine)
    sus = len(players_of(scenario))
    if sus > MAX_SUS[engine]:
        raise InputError(f"network.sus: the {engine} engine takes {MAX_SUS[engine]}, not {sus}")
    if clock != "lockstep" and engine in ("model", "sim"):
        raise InputError(f"clock: the {engine} engine has no real time; use --engine process")
    if engine == "model":
        for key, given in (("bus.loss", bus.loss), ("fault", scenario.fault)):
            if given:
                raise InputError(f"{key}: the model engine has no faults; use --engine sim")
        for key, used in (
            ("medium", scenario.medium),
            ("sensing.audit", scenario.sensing.audit),
            ("monitor.observer", scenario.monitor.observer),
        ):
            if used:
                raise InputError(f"{key}: the model engine has no such thing; use --engine sim")
        return
    if game.optimum:
        raise InputError("game.optimum: true runs only in the model engine; use --engine model")
    if engine != "sim" and bus.topology == "mesh" and sus > MAX_MESH_SUS:
        raise InputError(f'bus.topology: a mesh takes {MAX_MESH_SUS} SUs, not {sus}; use "relay"')


def _check_startable(dotted: str, named: NamedClass, engine: str) -> None:
    if (policy := class_text(named.named)) == ENV:
        raise InputError(f"{dotted}: this run was played through coalsense.env; name an agent")
    if not policy.startswith(EXEC):
        return
    for key, value in named.options.items():
        constants: list[str] = []
        json.loads(json.dumps(value), parse_constant=constants.append)
        if "NaN" in constants:
            raise InputError(f"{dotted}_options.{key}: a program gets JSON, which has no nan")
    is_here = engine in ("model", "sim", "process")
    if is_here and sys.platform == "win32":
        raise InputError(f"{dotted}: exec: needs Linux or macOS; on Windows, use WSL")
    folder, (program, *_) = command_in(policy)
    path = shutil.which(folder / program if "/" in program else program)
    if is_here and not path:
        raise InputError(f"{dotted}: exec: {program} is not found, or is not executable")
    if path and (cause := _fault_of_script(Path(path), is_here)):
        raise InputError(f"{dotted}: exec: {program} {cause}")


def _fault_of_script(path: Path, is_here: bool) -> str | None:
    """The system says of either fault only that the script does not exist."""
    with suppress(OSError), open(path, "rb") as file:
        if first := _INTERPRETER.match(file.readline(256)):
            if first[2]:
                return "has Windows line ends (CRLF), which spoil its #! line; save it with LF"
            interpreter = first[1].decode(errors="replace")
            if is_here and interpreter.startswith("/") and not shutil.which(interpreter):
                return f"begins with #!, but {interpreter!r} is not found"
    return None
