"""A running network as its operator has it: what it prints, its record, and its nodes to strike."""

import os
import secrets
import signal
import subprocess
from contextlib import contextmanager, suppress

from deploy.containers.docker import PROJECT_LABEL, remove_project
from deploy.containers.files import BASE_VARIABLE
from tests.support.commands import COMMAND, read_json, read_lines, wait_for
from tests.support.docker import base_image_or_skip, compose_or_skip, docker
from tests.support.injection import slots_recorded

_SIGNALS = {"kill": signal.SIGKILL, "pause": signal.SIGSTOP, "unpause": signal.SIGCONT}


class Network:
    def __init__(self, cli, how, command, project):
        self._root, self._how, self._project = cli.folder, how, project
        with open(cli.folder / "said", "w") as said:
            self.process = subprocess.Popen(
                command,
                cwd=cli.folder,
                env=cli.env,
                stdin=subprocess.DEVNULL,
                stdout=said,
                stderr=said,
            )

    @property
    def said(self):
        return (self._root / "said").read_text()

    @property
    def folders(self):
        return sorted(self._root.glob("runs/*"))

    @property
    def result(self):
        return read_json(self.folders[0] / "result.json")

    def events(self, *names):
        return [x for x in read_lines(self.folders[0] / "events.jsonl") if x["event"] in names]

    def play(self, slots):
        """Waits until so many more slots are in the record."""
        [folder, *_] = wait_for(lambda: self.folders, 280)
        goal = slots_recorded(folder) + slots
        wait_for(lambda: slots_recorded(folder) >= goal, 280)

    def strike(self, verb, node):
        """With one of Docker's verbs."""
        if self._how == "process":
            os.kill(read_json(self.folders[0] / "pids.json")[node], _SIGNALS[verb])
        elif self._how == "docker":
            docker(verb, wait_for(lambda: read_json(self.folders[0] / "containers.json"))[node])
        else:
            labels = f"{PROJECT_LABEL}={self._project}", f"com.docker.compose.service={node}"
            docker(verb, docker("ps", "-aq", *(f"--filter=label={x}" for x in labels)).strip())

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        return self.wait()

    def wait(self):
        status = self.process.wait(280)
        assert "Traceback" not in self.said
        return status


@contextmanager
def network(cli, how, *keys, up=()):
    """`how` is an engine, or "compose", which gives `up` those options."""
    project = f"coalsense-test-{secrets.token_hex(4)}"
    if how != "process":
        cli.env[BASE_VARIABLE] = base_image_or_skip()
    if how == "compose":
        cli("compose", *keys, "--out", "docker-compose.yml")
        command = [*compose_or_skip(), "-p", project, "up", "--build", *up]
    else:
        command = [*COMMAND, "run", "--engine", how, *map(str, keys)]
    running = Network(cli, how, command, project)
    try:
        yield running
    finally:
        with suppress(ProcessLookupError):
            running.process.kill()
        running.process.wait()
        if how == "compose":
            remove_project(project)
