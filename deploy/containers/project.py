"""The containers and the network of one run of the docker engine."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from controlbus.names import EMULATOR, MONITOR
from controlbus.security import ALLOW_LIST, secret_file
from deploy.containers import layout, rehearsal
from deploy.containers.daemon import Daemon
from deploy.containers.docker import PROJECT_LABEL, call, cause_in, checked, docker
from deploy.containers.files import BASE_VARIABLE
from deploy.errors import RunError
from deploy.launched import SETTINGS_FILE
from deploy.plan import Plan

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
        plan: Plan,
    ) -> None:
        self.name = name
        self.filter = "--filter", f"label={PROJECT_LABEL}={name}"
        self._image, self._daemon, self._scratch = image, daemon, scratch
        self._holding, self._run_folder = holding, run_folder
        self._plan, self._sources = plan, plan.users_sources
        self._label, self._network = f"--label={PROJECT_LABEL}={name}", f"{name}_default"

    def create_network(self) -> None:
        command = ["docker", "network", "create", "--internal", self._label, self._network]
        checked(command, "creating the network", self._holding)

    def rehearse(self) -> None:
        """Raises RunError if the image lacks something that the user's code needs."""
        if not self._sources:
            return
        command = ["docker", "run", "--rm", "--init", "--network=none"]
        command += [self._label, f"--label={NODE_LABEL}=rehearsal"]
        command += self._playing(list(self._code_mounts(MONITOR)), rehearsal.__name__)
        done = call([*command, json.dumps(rehearsal.orders_for(self._plan))])
        if done.returncode:
            lack = done.stdout.rpartition(rehearsal.LACK)
            raise RunError(
                f"in the image, {lack[2].strip()}. For a package or a program, give "
                f"{BASE_VARIABLE} a base image that has it; for a data file, set game.files"
                if lack[1]
                else f"trying your code in the image failed: {cause_in(done.stderr)}"
            )

    def start(self, node: str) -> str:
        """Returns the container's id."""
        command = ["docker", "run", "--detach", "--init", f"--name={self.name}-{node}"]
        command += [self._label, f"--label={NODE_LABEL}={node}"]
        command += [f"--network={self._network}", f"--network-alias={node}"]
        command += [*self._playing(list(self._mounts(node)), "deploy.containers.node"), node]
        command += [file for _, file in layout.files_for(node, self._sources)]
        try:
            return checked(command, f"starting {node}", self._holding)[:12]
        except RunError as error:
            if node == MONITOR and self._daemon.snap:
                advice = "Snap's Docker sees only the visible directories under your home"
                raise RunError(f"{error} ({advice})") from None
            raise

    def running(self) -> list[str]:
        return docker("ps", "--quiet", "--filter", "status=running", *self.filter).split()

    def _playing(self, mounts: list[str], module: str) -> list[str]:
        # The user's own files can be opened only as the user. Other nodes keep the image's.
        user = [f"--user={self._daemon.user}"] if mounts and self._daemon.user is not None else []
        return [*user, *mounts, "--entrypoint=python3", self._image, "-P", "-m", module]

    def _code_mounts(self, node: str) -> Iterator[str]:
        sources = [source for source, _ in layout.files_for(node, self._sources)]
        for source in sources:
            yield _mount(self._scratch / source.folder, f"/{source.folder}", "readonly")
        for target, (source, file) in layout.data_of(sources).items():
            yield _mount(self._scratch / source.folder / file, target, "readonly")

    def _mounts(self, node: str) -> Iterator[str]:
        keys = self._scratch / "keys"
        for file in (ALLOW_LIST, secret_file(node)) if keys.exists() else ():
            yield _mount(keys / file, f"{layout.KEYS}/{file}", "readonly")
        yield from self._code_mounts(node)
        if node == EMULATOR:
            yield _mount(self._scratch / SETTINGS_FILE, layout.SETTINGS, "readonly")
        elif node == MONITOR:
            yield _mount(self._run_folder, layout.RUN_FOLDER)


def _mount(source: Path, target: str, *flags: str) -> str:
    """Docker reads this option as a row of CSV, which lets a path hold a comma or a quote."""
    row = io.StringIO()
    csv.writer(row).writerow(["type=bind", f"source={source}", f"target={target}", *flags])
    return f"--mount={row.getvalue().rstrip()}"
