"""Compose and Swarm files. Only the emulator's service holds the scenario; an SU's holds its id."""

import json
import os
from dataclasses import dataclass
from typing import Any

import yaml

from controlbus.harness import EMULATOR, MONITOR, RELAY, node_names, node_number
from controlbus.security import ALLOW_LIST, secret_file
from deploy.errors import InputError
from deploy.plan import is_relayed
from deploy.scenario.consistency import roster_of
from deploy.scenario.schema import Scenario

BASE_VARIABLE = "COALSENSE_BASE_IMAGE"
DEFAULT_BASE = "python:3.11-slim"
_PORT = 5550
_PATIENCE_S = 600
# Linux allows 128 kB for one argument.
_MAX_ARGUMENT_BYTES = 120_000


@dataclass(frozen=True)
class Deployment:
    """Paths are as the file will hold them: relative to it, or absolute."""

    scenario: Scenario
    image: str
    clock: str = "lockstep"
    trace: bool = False
    keys: str | None = None
    context: str | None = None
    run_folder: str | None = None
    """Given by the docker engine, which has put the scenario there and carries out its faults."""
    user: str | None = None

    @property
    def names(self) -> list[str]:
        sus = len(roster_of(self.scenario).su_spans)
        return node_names(sus, is_relayed(self.scenario, sus))


def current_user() -> str | None:
    return f"{os.getuid()}:{os.getgid()}" if hasattr(os, "getuid") else None


def compose_file(deployment: Deployment) -> str:
    """No `version` and no `name`, so that Compose 1.29 and 2 both take it."""
    services = {}
    for name in deployment.names:
        service = services[name] = _service(deployment, name, "/keys")
        mounts = []
        if deployment.keys is not None:
            mounts += [
                _mount(f"{deployment.keys}/{file}", f"/keys/{file}", read_only=True)
                for file in (ALLOW_LIST, secret_file(name))
            ]
        if deployment.run_folder is None and name == MONITOR:
            mounts.append(_mount("./runs", "/work/runs"))
            # It starts as root only to become whoever owns ./runs.
            service["user"] = "0:0"
            service["command"] += ["--as-owner-of", "/work/runs"]
        elif deployment.run_folder is not None and name == MONITOR:
            mounts.append(_mount(deployment.run_folder, "/work/run"))
            service["command"] += ["--out", "/work/run", "--launched"]
        elif deployment.run_folder is not None and name == EMULATOR:
            source = f"{deployment.run_folder}/scenario.toml"
            mounts.append(_mount(source, "/work/scenario.toml", read_only=True))
            service["command"] += ["/work/scenario.toml", "--launched"]
        if mounts:
            service["volumes"] = mounts
        # The user's own files can be opened only as the user. Other services keep the image's.
        if mounts and deployment.user is not None:
            service.setdefault("user", deployment.user)
        if deployment.context is not None:
            if name == EMULATOR:  # built once: several services building one tag can race
                service["build"] = {
                    "context": _literal(deployment.context),
                    "dockerfile": "deploy/Dockerfile",
                    "args": {"BASE": f"${{{BASE_VARIABLE}:-{DEFAULT_BASE}}}"},
                }
            else:
                service |= {"depends_on": [EMULATOR], "pull_policy": "never"}
    return _text({"services": services, "networks": {"default": {"internal": True}}})


def stack_file(deployment: Deployment) -> str:
    services, secrets = {}, {}
    for name in deployment.names:
        service = services[name] = _service(deployment, name, "/run/secrets")
        # With DNS round robin a name is its container's own address, not a load balancer's.
        service["deploy"] = {"endpoint_mode": "dnsrr", "restart_policy": {"condition": "none"}}
        if deployment.keys is not None:
            service["secrets"] = [ALLOW_LIST, secret_file(name)]
            for file in service["secrets"]:
                secrets[file] = {"file": _literal(f"{deployment.keys}/{file}")}
    services[MONITOR]["volumes"] = ["runs:/work/runs"]
    services[MONITOR]["deploy"]["placement"] = {"constraints": ["node.role == manager"]}
    stack: dict[str, Any] = {
        "version": "3.8",
        "services": services,
        "networks": {"default": {"driver": "overlay", "internal": True}},
        "volumes": {"runs": {}},
    }
    return _text(stack | ({"secrets": secrets} if secrets else {}))


def _service(deployment: Deployment, name: str, key_folder: str) -> dict[str, Any]:
    if name == EMULATOR:
        command = ["pu", "--listen", f"0.0.0.0:{_PORT}", "--engine", "docker"]
        command += ["--clock", deployment.clock, *["--trace"] * deployment.trace]
        if deployment.run_folder is None:
            command += _scenario_options(deployment.scenario)
    else:
        role = [name] if name in (MONITOR, RELAY) else ["agent", "--id", str(node_number(name))]
        command = [*role, "--pu", f"{EMULATOR}:{_PORT}"]
    # The network is internal and publishes no port, which is what makes plain TCP acceptable.
    command += ["--insecure"] if deployment.keys is None else ["--keys", key_folder]
    command += ["--patience", str(_PATIENCE_S)]
    return {
        "image": _literal(deployment.image),
        "init": True,
        "command": ["node", *map(_literal, command)],
    }


def _scenario_options(scenario: Scenario) -> list[str]:
    """What differs from the defaults, as --set options, so that the file stands alone."""
    defaults = Scenario().to_dict()
    settings: dict[str, Any] = {}
    for key, value in scenario.to_dict().items():
        if isinstance(value, dict):
            settings |= {f"{key}.{k}": v for k, v in value.items() if v != defaults[key].get(k)}
        elif isinstance(value, list):
            for number, entry in enumerate(value, 1):
                settings |= {f"{key}.{number}.{k}": v for k, v in entry.items()}
        elif value != defaults.get(key):
            settings[key] = value
    options = []
    for key, value in settings.items():
        text = value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
        if len(text) > _MAX_ARGUMENT_BYTES:
            raise InputError(f"{key}: is too large for a Compose file; use `run --engine docker`")
        options += ["--set", f"{key}={text}"]
    return options


def _mount(source: str, target: str, read_only: bool = False) -> dict[str, Any]:
    return {"type": "bind", "source": _literal(source), "target": target, "read_only": read_only}


def _literal(text: str) -> str:
    """Compose would take $ for the start of a variable."""
    return text.replace("$", "$$")


def _text(document: dict[str, Any]) -> str:
    body = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=100)
    return f"# Written by `coalsense compose`. Change the scenario and write it again.\n{body}"
