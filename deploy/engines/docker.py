"""Runs every node in a container of its own, and carries out process faults on the containers."""

import json
import os
import secrets
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from queue import Empty, SimpleQueue

from controlbus.harness.launcher import Action, read_news
from controlbus.names import EMULATOR, MONITOR
from controlbus.security import create_keys
from deploy.containers.docker import PROJECT_LABEL, call, checked, docker, find_compose
from deploy.containers.files import Deployment, compose_file, current_user
from deploy.containers.image import ensure_image
from deploy.engines.job import Job
from deploy.engines.supervision import (
    Supervisor,
    close_record,
    helper_command,
    open_record,
    show_progress,
)
from deploy.errors import RunError
from deploy.roles import save_settings
from monitor.pacing import Pacer
from monitor.record import replace_file
from monitor.result import Result

_VERBS = {"kill": "kill", "start": "start", "pause": "pause", "resume": "unpause"}
_SERVICE = '{{.Label "com.docker.compose.service"}}'


class ContainerSupervisor(Supervisor):
    """Watches one Compose project, and carries out process faults with Docker's commands."""

    def __init__(self, job: Job, folder: Path, project: str) -> None:
        super().__init__()
        self._job, self._folder, self._project = job, folder, project
        self._ids: dict[str, str] = {}
        self._seen_exited: set[str] = set()
        self._paused: set[str] = set()

    def watch(self, interrupted: list[int]) -> None:
        self._ids = dict(line.split() for line in self._list(f"{_SERVICE} {{{{.ID}}}}"))
        replace_file(self._folder / "containers.json", json.dumps(self._ids))
        news: SimpleQueue[str] = SimpleQueue()
        follower = subprocess.Popen(
            ["docker", "logs", "--follow", self._ids[EMULATOR]],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,
        )

        def read() -> None:
            for line in follower.stdout or ():
                news.put(line)

        reader = threading.Thread(target=read)
        reader.start()
        pacers = [
            Pacer(0.2, lambda: show_progress(self._job, self._folder)),
            Pacer(1.0, self._poll),
        ]
        try:
            while not (interrupted or self.finished or self.error):
                try:
                    self.hear(read_news(news.get(timeout=0.1)))
                except Empty:
                    for pacer in pacers:
                        pacer.offer()
        finally:
            follower.terminate()
            reader.join()
            follower.communicate()

    def close(self) -> None:
        """Let the monitor close its record, and keep every container's log."""
        (self._folder / "containers.json").unlink(missing_ok=True)
        if MONITOR in self._ids:
            call(["docker", "stop", self._ids[MONITOR]])
        with ThreadPoolExecutor(4) as pool:
            for name, log in zip(self._ids, pool.map(self.log_of, self._ids), strict=True):
                (self._folder / "logs" / f"{name}.log").write_text(log, encoding="utf-8")

    def log_of(self, name: str) -> str:
        done = call(["docker", "logs", self._ids[name]])
        return done.stdout + done.stderr

    def obey(self, order: Action, name: str) -> None:
        # These may fail harmlessly, if the user has already done the same by hand.
        if name in self._paused and order != "resume":
            call(["docker", "unpause", self._ids[name]])
        self._paused.discard(name)
        if order in _VERBS:
            call(["docker", _VERBS[order], self._ids[name]])
        if order == "pause":
            self._paused.add(name)
        if order == "start":
            self._seen_exited.discard(name)
        elif order in ("kill", "retire"):
            self._seen_exited.add(name)

    def acknowledge(self) -> None:
        call(["docker", "kill", "--signal", "USR1", self._ids[EMULATOR]])

    def _poll(self) -> None:
        exited = set(self._list(_SERVICE, "--filter", "status=exited"))
        for name in sorted(exited - self._seen_exited):
            self._seen_exited.add(name)
            status = int(docker("inspect", "--format", "{{.State.ExitCode}}", self._ids[name]))
            self.on_exit(name, 128 - status if status > 128 else status)

    def _list(self, template: str, *filters: str) -> list[str]:
        mine = f"label={PROJECT_LABEL}={self._project}"
        return docker("ps", "--all", "--filter", mine, *filters, "--format", template).splitlines()


def run(job: Job) -> Result:
    assert job.folder is not None
    compose, folder = find_compose(), job.folder.resolve()
    open_record(folder, job.plan.monitor)

    def say(text: str) -> None:
        if job.show is not None:
            print(text, file=sys.stderr)

    try:
        image = ensure_image(say)
    except (RunError, KeyboardInterrupt) as error:
        return close_record(folder, str(error) or None)
    project = f"coalsense-{secrets.token_hex(4)}"
    supervisor = ContainerSupervisor(job, folder, project)
    with job.interruption() as interrupted:
        scratch = Path(tempfile.mkdtemp(prefix="coalsense-"))
        cleaner = subprocess.Popen(
            helper_command("deploy.containers.docker", "clean_up", project, scratch),
            stdin=subprocess.PIPE,
            start_new_session=True,
        )
        try:
            file = _prepare(job, image, folder, scratch)
            say(f"Starting the containers of {project}")
            # Compose holds the cleaner's input too, so tidying cannot begin while it is at work.
            held = [cleaner.stdin.fileno()] if cleaner.stdin and os.name == "posix" else []
            checked([*compose, "-p", project, "-f", str(file), "up", "-d"], "compose up", held)
            supervisor.watch(interrupted)
        except RunError as error:
            supervisor.error = str(error)
        finally:
            try:
                supervisor.close()
            finally:
                cleaner.communicate()
        return close_record(folder, supervisor.error)


def _prepare(job: Job, image: str, folder: Path, scratch: Path) -> Path:
    deployment = Deployment(
        job.plan.node_names,
        image,
        keys=str(scratch / "keys") if job.plan.monitor.curve else None,
        settings_file=str(scratch / "emulator.msgpack"),
        run_folder=str(scratch / "run"),
        user=current_user(),
    )
    save_settings(scratch / "emulator.msgpack", job.plan.for_emulator(supervised=True))
    # Compose cannot mount a path with a colon in it, so it is given a link.
    (scratch / "run").symlink_to(folder)
    if deployment.keys is not None:
        create_keys(Path(deployment.keys), deployment.names)
    file = scratch / "compose.yml"
    file.write_text(compose_file(deployment), encoding="utf-8")
    return file
