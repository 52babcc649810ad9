"""The `compose` command: a container file, and beside it what the file refers to."""

import os
from pathlib import Path

from coalsense import folders
from coalsense.api import option
from coalsense.terminal.text import say, write
from controlbus.security import Security, SetupError
from deploy import plan
from deploy.containers import image as images
from deploy.containers.files import Deployment, compose_file, current_user, stack_file
from deploy.errors import InputError
from deploy.scenario.schema import Scenario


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
    clock = option("clock", clock, plan.CLOCKS)
    plan.check_engine(scenario, "docker", clock)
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
    deployment = Deployment(
        scenario,
        image or "coalsense:local",
        clock,
        trace,
        keys=_relative(keys, home) if keys else None,
        context=_relative(context, home) if context else None,
        user=current_user() if keys else None,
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
        if context is not None and context != home:
            images.refresh_context(context)
            say(f"The image will be built from {context}", error=True)
    if out is None:
        write(text)
    else:
        say(f"Wrote {out}, with {len(deployment.names)} services")


def _relative(path: Path, home: Path) -> str:
    relative = Path(os.path.relpath(path, home)).as_posix()
    return relative if relative == "." or relative.startswith("../") else f"./{relative}"
