"""Compose and Swarm files. Only the emulator's service holds the scenario; an SU's holds its id."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import yaml

from controlbus.names import EMULATOR, MONITOR, RELAY, node_number
from controlbus.security import ALLOW_LIST, secret_file
from deploy.containers.layout import KEYS, PATIENCE_S, PORT, data_of, files_for
from deploy.hosting.source import Source

BASE_VARIABLE = "COALSENSE_BASE_IMAGE"
DEFAULT_BASE = "python:3.11-slim"


@dataclass(frozen=True)
class Deployment:
    """What a container file is written from. Paths are relative to that file, or absolute."""

    names: Sequence[str]
    image: str
    emulator_options: Sequence[str] = ()
    """The scenario, as options of `coalsense node pu`."""
    keys: str | None = None
    context: str | None = None
    user: str | None = None
    code: Mapping[Source, str] = field(default_factory=dict)
    """The directory that holds each of the user's classes."""


def compose_file(deployment: Deployment) -> str:
    """No `version` and no `name`, so that Compose 1.29 and 2 both take it."""
    services = {name: _compose_service(deployment, name) for name in deployment.names}
    return _text({"services": services, "networks": {"default": {"internal": True}}})


def _compose_service(deployment: Deployment, name: str) -> dict[str, object]:
    command, user, mounts = _command(deployment, name, KEYS), None, []
    if deployment.keys is not None:
        mounts += [
            _mount(f"{deployment.keys}/{file}", f"{KEYS}/{file}", read_only=True)
            for file in (ALLOW_LIST, secret_file(name))
        ]
    code, files = deployment.code, files_for(name, deployment.code)
    for source, file in files:
        command += [f"--{source.role}", file]
    # The emulator reads the scenario, which names them all.
    sources = list(code) if name == EMULATOR else [source for source, _ in files]
    mounts += [_mount(code[source], f"/{source.folder}", read_only=True) for source in sources]
    for target, (source, file) in data_of(sources).items():
        mounts.append(_mount(f"{code[source]}/{file}", target, read_only=True))
    if name == MONITOR:
        mounts.append(_mount("./runs", "/work/runs"))
        user = "0:0"  # it starts as root only to become whoever owns ./runs
        command += ["--as-owner-of", "/work/runs"]
    service = _service(deployment, command)
    if mounts:
        # The user's own files can be opened only as the user. Other services keep the image's.
        if user := user or deployment.user:
            service["user"] = user
        service["volumes"] = mounts
    if deployment.context is None:
        return service
    service["pull_policy"] = "never"  # no registry has this image
    if name != EMULATOR:  # it is built once: several services building one tag can race
        return service | {"depends_on": [EMULATOR]}
    build = {
        "context": _literal(deployment.context),
        "dockerfile": "deploy/Dockerfile",
        "args": {"BASE": f"${{{BASE_VARIABLE}:-{DEFAULT_BASE}}}"},
    }
    return service | {"build": build}


def stack_file(deployment: Deployment) -> str:
    services = {}
    secrets: dict[str, object] = {}
    for name in deployment.names:
        service = services[name] = _service(deployment, _command(deployment, name, "/run/secrets"))
        # With DNS round robin a name is its container's own address, not a load balancer's.
        deploy: dict[str, object] = {
            "endpoint_mode": "dnsrr",
            "restart_policy": {"condition": "none"},
        }
        service["deploy"] = deploy
        if deployment.keys is not None:
            service["secrets"] = files = [ALLOW_LIST, secret_file(name)]
            secrets |= {file: {"file": _literal(f"{deployment.keys}/{file}")} for file in files}
        if name == MONITOR:
            service["volumes"] = ["runs:/work/runs"]
            deploy["placement"] = {"constraints": ["node.role == manager"]}
    stack: dict[str, object] = {
        "version": "3.8",
        "services": services,
        "networks": {"default": {"driver": "overlay", "internal": True}},
        "volumes": {"runs": {}},
    }
    return _text(stack | ({"secrets": secrets} if secrets else {}))


def _command(deployment: Deployment, name: str, key_folder: str) -> list[str]:
    if name == EMULATOR:
        command = ["pu", "--listen", f"0.0.0.0:{PORT}", *deployment.emulator_options]
    else:
        role = [name] if name in (MONITOR, RELAY) else ["agent", "--id", str(node_number(name))]
        command = [*role, "--pu", f"{EMULATOR}:{PORT}"]
    # The network is internal and publishes no port, which is what makes plain TCP acceptable.
    command += ["--insecure"] if deployment.keys is None else ["--keys", key_folder]
    return [*command, "--patience", str(PATIENCE_S)]


def _service(deployment: Deployment, command: list[str]) -> dict[str, object]:
    return {
        "image": _literal(deployment.image),
        "init": True,
        "command": ["node", *map(_literal, command)],
    }


def _mount(source: str, target: str, read_only: bool = False) -> dict[str, object]:
    return {
        "type": "bind",
        "source": _literal(source),
        "target": _literal(target),
        "read_only": read_only,
    }


def _literal(text: str) -> str:
    """Compose would take $ for the start of a variable."""
    return text.replace("$", "$$")


def _text(document: dict[str, object]) -> str:
    body = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=100)
    return f"# Written by `coalsense compose`. Change the scenario and write it again.\n{body}"
