"""The `compose` command: a container file, and beside it what the file refers to."""

import json
import os
import re
from pathlib import Path

from coalsense.cli.terminal.text import say, write
from coalsense.scenario.checks.engines import CLOCKS, check_engine
from coalsense.scenario.checks.medium import medium_warnings
from coalsense.scenario.classes import naming_copies, read_code
from coalsense.scenario.files import folders
from coalsense.scenario.files.notices import notify
from coalsense.scenario.keys.policy_keys import class_tables
from coalsense.scenario.keys.values import option
from coalsense.scenario.planning import plan_of
from coalsense.scenario.schema import Scenario
from controlbus.security import Security, SetupError
from deploy.containers import image as images
from deploy.containers.daemon import Daemon, find_daemon
from deploy.containers.files import (
    BASE_VARIABLE,
    DEFAULT_BASE,
    Deployment,
    compose_file,
    stack_file,
)
from deploy.errors import InputError, RunError

# Linux allows 128 kB for one argument.
_MAX_ARGUMENT_BYTES = 120_000


def write_compose(
    scenario: Scenario,
    clock: str,
    trace: bool,
    out: Path | None,
    image: str | None,
    swarm: bool,
    keys: Path | None,
    insecure: bool,
    overwrite: bool,
) -> None:
    clock = option("clock", clock, CLOCKS)
    check_engine(scenario, "docker", clock)
    if swarm and image is None:
        raise InputError("--swarm: needs --image, one that every host can get; Swarm builds none")
    if keys is None and (scenario.bus.curve or (swarm and not insecure)):
        why = "bus.curve: is true" if scenario.bus.curve else "--swarm: crosses hosts"
        raise InputError(
            f"{why}, so it needs --keys (see `coalsense keys`)" + " or --insecure" * swarm
        )
    home = Path.cwd() if out is None else out.parent
    context = None
    if image is None:
        context = home if images.is_context(home) else home / "coalsense-image"
    code = read_code(scenario)
    plan = plan_of(scenario, "docker", recorded=False, code=code)
    for warning in medium_warnings(scenario, code.cooperates(scenario)):
        notify(warning)
    # Named for their code, so that a file written earlier keeps the code that it was made for.
    mounted = {x: f"./coalsense-{x.folder}-{x.digest}{x.data_digest}" for x in code.users}
    for source in mounted:
        if swarm:
            raise InputError(
                f"--swarm: takes no {source.role} of your own, since other hosts lack the file"
            )
        source.check_python(_python_in_image())
    scenario = naming_copies(scenario, {source: f"/{source.folder}" for source in mounted})
    deployment = Deployment(
        plan.node_names,
        image or "coalsense:local",
        ["--engine", "docker", "--clock", clock, *["--trace"] * trace, *_as_options(scenario)],
        keys=_relative(keys, home) if keys else None,
        context=_relative(context, home) if context else None,
        user=_owner_of_files() if (keys or mounted) and not swarm else None,
        code=mounted,
    )
    if keys is not None:
        try:
            for name in deployment.names:
                Security(name, keys)
        except SetupError as error:
            raise InputError(str(error)) from None
    text = stack_file(deployment) if swarm else compose_file(deployment)
    if out is not None:
        folders.write_new(out, text, overwrite)
    with folders.writing_to(home):
        if not swarm:
            (home / "runs").mkdir(exist_ok=True)  # Docker would make it root's
        for source, folder in mounted.items():
            source.save(home / folder)
        if context is not None and context != home:
            images.refresh_context(context)
            say(f"The image will be built from {context}", error=True)
    if out is None:
        write(text)
    else:
        say(f"Wrote {out}, with {len(deployment.names)} services")


def _python_in_image() -> str:
    """Only the base image's name can tell which Python the containers will have."""
    bases = f"{os.environ.get(BASE_VARIABLE)} {DEFAULT_BASE}"
    return "Python {}".format(*re.findall(r"python:(\d+\.\d+)", bases))


def _owner_of_files() -> str | None:
    try:
        return find_daemon().user
    except RunError:  # the file may be written where there is no Docker
        return Daemon().user


def _relative(path: Path, home: Path) -> str:
    relative = Path(os.path.relpath(path, home)).as_posix()
    return relative if relative == "." or relative.startswith("../") else f"./{relative}"


def _as_options(scenario: Scenario) -> list[str]:
    """What differs from the defaults, as --set options, so that the file stands alone."""
    defaults = Scenario().to_dict()
    settings: dict[str, object] = {}
    keys = scenario.to_dict()
    for key, value in keys.items():
        if isinstance(value, dict):
            usual = defaults.get(key, {})
            settings |= {f"{key}.{k}": v for k, v in value.items() if v != usual.get(k)}
        elif isinstance(value, list):
            for number, entry in enumerate(value, 1):
                settings |= {f"{key}.{number}.{k}": v for k, v in entry.items()}
        elif value != defaults.get(key):
            settings[key] = value
    for dotted, _, key in class_tables(keys):
        if given := settings.pop(f"{dotted}_options", None):  # so that no key is split at a dot
            settings[dotted.removesuffix(f".{key}")] = {f"{key}_options": given}
    options = []
    for key, value in settings.items():
        text = value if isinstance(value, str) else _inline(value)
        if len(text) > _MAX_ARGUMENT_BYTES:
            raise InputError(f"{key}: is too large for a Compose file; use `run --engine docker`")
        options += ["--set", f"{key}={text}"]
    return options


def _inline(value: object) -> str:
    """As TOML on one line."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{_inline(key)}={_inline(x)}" for key, x in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(map(_inline, value))}]"
    if isinstance(value, float):
        return repr(value)
    # --set takes a value with a # for plain text, and TOML allows no bare DEL.
    text = json.dumps(value, ensure_ascii=False)
    return text.replace("#", "\\u0023").replace("\x7f", "\\u007f")
