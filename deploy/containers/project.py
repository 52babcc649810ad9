"""The containers and the network of one run of the docker engine."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from controlbus.names import EMULATOR, MONITOR
from controlbus.security import ALLOW_LIST, secret_file
from deploy.containers import layout
from deploy.containers.daemon import Daemon
from deploy.containers.docker import PROJECT_LABEL, checked, docker
from deploy.errors import RunError
from deploy.launched import SETTINGS_FILE

NODE_LABEL = "coalsense.node"


class Project:
    """Calls Docker directly. Compose is slower to start many, and is silent meanwhile."""

    def __init__(
        self,
        name: str,
        image: str,
        daemon: Daemon,
        scratch: Path,
        holding: Sequence[int],
        run_folder: Path,
        node_files: Mapping[str, str],
    ) -> None:
        self.name = name
        self.filter = "--filter", f"label={PROJECT_LABEL}={name}"
        self._image, self._daemon, self._scratch = image, daemon, scratch
        self._holding, self._run_folder = holding, run_folder
        self._node_files = node_files
        self._label, self._network = f"--label={PROJECT_LABEL}={name}", f"{name}_default"

    def create_network(self) -> None:
        command = ["docker", "network", "create", "--internal", self._label, self._network]
        checked(command, "creating the network", self._holding)

    def start(self, node: str) -> str:
        """Returns the container's id."""
        command = ["docker", "run", "--detach", "--init", f"--name={self.name}-{node}"]
        command += [self._label, f"--label={NODE_LABEL}={node}"]
        command += [f"--network={self._network}", f"--network-alias={node}"]
        mounts = list(self._mounts(node))
        # The user's own files can be opened only as the user. Other nodes keep the image's.
        if mounts and self._daemon.user is not None:
            command.append(f"--user={self._daemon.user}")
        command += [*mounts, "--entrypoint=python3", self._image]
        command += ["-P", "-m", "deploy.containers.node", node]
        command += [f"/{role}/{file}" for role, file in self._node_files.items()]
        try:
            return checked(command, f"starting {node}", self._holding)[:12]
        except RunError as error:
            if node == MONITOR and self._daemon.snap:
                advice = "Snap's Docker sees only the visible directories under your home"
                raise RunError(f"{error} ({advice})") from None
            raise

    def running(self) -> list[str]:
        return docker("ps", "--quiet", "--filter", "status=running", *self.filter).split()

    def _mounts(self, node: str) -> Iterator[str]:
        keys = self._scratch / "keys"
        for file in (ALLOW_LIST, secret_file(node)) if keys.exists() else ():
            yield _mount(keys / file, f"{layout.KEYS}/{file}", "readonly")
        for role in self._node_files:
            if layout.runs_code(node, role):
                yield _mount(self._scratch / role, f"/{role}", "readonly")
        if node == EMULATOR:
            yield _mount(self._scratch / SETTINGS_FILE, layout.SETTINGS, "readonly")
        elif node == MONITOR:
            yield _mount(self._run_folder, layout.RUN_FOLDER)


def _mount(source: Path, target: str, *flags: str) -> str:
    """Docker reads this option as a row of CSV, which lets a path hold a comma or a quote."""
    row = io.StringIO()
    csv.writer(row).writerow(["type=bind", f"source={source}", f"target={target}", *flags])
    return f"--mount={row.getvalue().rstrip()}"
