"""Runs every node in a container of its own, and carries out process faults on the containers."""

import json
import secrets
import subprocess
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue

from controlbus.harness.launcher import Action, Ended, Exited, News, Notice, read_news
from controlbus.harness.waiting import listed
from controlbus.names import EMULATOR, MONITOR
from deploy.containers.daemon import daemon_for_engine
from deploy.containers.docker import call, docker
from deploy.containers.image import ensure_image
from deploy.containers.project import NODE_LABEL, Project
from deploy.engines.job import Job
from deploy.engines.supervision import Supervisor, close_record, open_record, show_progress
from deploy.engines.suspension import suspension
from deploy.errors import RunError
from deploy.scratch import scratch_folder
from monitor.record.pacing import Pacer
from monitor.record.writer import replace_file
from monitor.result import Result

# For each order: Docker's verb, and the states in which there is nothing left for it to do.
_VERBS = {
    "kill": ("kill", ("exited",)),
    "start": ("start", ("running",)),
    "pause": ("pause", ("paused", "exited")),
    "resume": ("unpause", ("running", "exited")),
}
_EXIT = f'{{{{index .Actor.Attributes "{NODE_LABEL}"}}}} {{{{.Actor.Attributes.exitCode}}}}'
_AT_ONCE = 8
_SAY_EVERY_S = 2.0
_NAMED = 3


class ContainerSupervisor(Supervisor):
    """Starts a project's containers a few at a time, watches them, and carries out faults."""

    def __init__(self, job: Job, folder: Path, project: Project) -> None:
        super().__init__(job)
        self._folder, self._project = folder, project
        self._ids: dict[str, str] = {}
        self._unstarted = deque(job.plan.node_names)
        self._starting: dict[str, Future[str]] = {}
        self._said_started = 0
        self._paused: set[str] = set()
        self._news: SimpleQueue[News] = SimpleQueue()
        self._pool = ThreadPoolExecutor(_AT_ONCE)

    def watch(self, interrupted: list[int]) -> None:
        progress = Pacer(0.1, partial(show_progress, self.job, self._folder))
        starting = Pacer(_SAY_EVERY_S, self._say_what_is_starting, at_once=False)
        with suspension(self._suspended) as suspend_if_asked, ExitStack() as followers:
            self._project.rehearse()
            self._project.create_network()
            self._ids[EMULATOR] = self._project.start(self._unstarted.popleft())
            # From time 1, so that an exit is not missed while this command is starting.
            exits = ["events", "--since=1", "--filter=event=die", *self._project.filter]
            followers.enter_context(self._following([*exits, "--format", _EXIT], _read_exit))
            logs = ["logs", "--follow", self._ids[EMULATOR]]
            followers.enter_context(self._following(logs, read_news))
            while not (interrupted or self.finished or self.error):
                suspend_if_asked()
                self._start_more()
                starting.offer()
                with suppress(Empty):
                    self.hear(self._news.get(timeout=0.02 if self._starting else 0.1))
                progress.offer()
            show_progress(self.job, self._folder)

    def close(self) -> None:
        """Let the monitor close its record, and keep every container's log."""
        with self._pool:
            with suppress(RunError):
                self._finish_starting()
            (self._folder / "containers.json").unlink(missing_ok=True)
            if MONITOR in self._ids and not self.finished:
                call(["docker", "stop", self._ids[MONITOR]])
            for name, log in zip(self._ids, self._pool.map(self.log_of, self._ids), strict=True):
                (self._folder / "logs" / f"{name}.log").write_text(log, encoding="utf-8")

    def hear(self, news: News) -> None:
        if isinstance(news, Notice) and (self._unstarted or self._starting):
            return  # the emulator is waiting for Docker, and one line says that
        if isinstance(news, Exited) and news.status > 0:
            # Exits and the emulator's news come by separate streams, and the exit may be first.
            log = call(["docker", "logs", self._ids[EMULATOR]]).stdout
            for earlier in map(read_news, log.splitlines()):
                if isinstance(earlier, Ended):
                    super().hear(earlier)
        super().hear(news)

    def log_of(self, name: str) -> str:
        done = call(["docker", "logs", self._id(name)])
        return done.stdout + done.stderr

    def obey(self, order: Action, name: str) -> None:
        if name in self._paused and order != "resume":
            self.obey("resume", name)
        self._paused.discard(name)
        if order not in _VERBS:
            return
        (verb, done_states), container = _VERBS[order], self._id(name)
        try:
            docker(verb, container)
        except RunError as error:
            # The user may have done the same by hand. Else the record would hold a false fault.
            if docker("inspect", "--format", "{{.State.Status}}", container) not in done_states:
                raise RunError(f"could not {order} {name}: {error}") from None
        if order == "pause":
            self._paused.add(name)

    def acknowledge(self) -> None:
        call(["docker", "kill", "--signal", "USR1", self._ids[EMULATOR]])

    def _id(self, name: str) -> str:
        return self._ids.get(name) or self._starting[name].result()

    def _start_more(self) -> None:
        if not (self._unstarted or self._starting):
            return
        for name in [name for name, start in self._starting.items() if start.done()]:
            self._ids[name] = self._starting.pop(name).result()
        while self._unstarted and len(self._starting) < _AT_ONCE:
            name = self._unstarted.popleft()
            self._starting[name] = self._pool.submit(self._project.start, name)
        if not self._starting:
            replace_file(self._folder / "containers.json", json.dumps(self._ids))

    def _say_what_is_starting(self) -> None:
        if self._starting and self._said_started != len(self._ids):
            self._said_started, total = len(self._ids), len(self.job.plan.node_names)
            line = f"Docker has started {len(self._ids)} of {total} containers"
            is_few = total - len(self._ids) <= _NAMED
            self.job.say(line + f", and is creating {listed(self._starting)}" * is_few)

    def _finish_starting(self) -> None:
        wait(self._starting.values())
        self._ids |= {name: x.result() for name, x in self._starting.items() if not x.exception()}

    @contextmanager
    def _suspended(self) -> Iterator[None]:
        self._finish_starting()
        # The clock and the monitor that watches it stop first and start last, to miss nobody.
        running = self._project.running()
        first = [x for x in running if x in (self._ids[EMULATOR], self._ids.get(MONITOR))]
        others = [each for each in running if each not in first]
        if call(["docker", "pause", *first]).returncode:
            self.job.say("Docker could not pause the containers; they run on")
        call(["docker", "pause", *others])
        yield
        call(["docker", "unpause", *others])
        call(["docker", "unpause", *first])

    @contextmanager
    def _following(self, arguments: list[str], parse: Callable[[str], News]) -> Iterator[None]:
        follower = subprocess.Popen(
            ["docker", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
            start_new_session=True,
        )

        def read() -> None:
            for line in follower.stdout or ():
                if line.endswith("\n"):
                    self._news.put(parse(line))
            if follower.wait() and not leaving.is_set():
                self.error = self.error or f"docker {arguments[0]} lost the Docker daemon"

        leaving, reader = threading.Event(), threading.Thread(target=read)
        reader.start()
        try:
            yield
        finally:
            leaving.set()
            follower.kill()
            reader.join()
            follower.communicate()


def _read_exit(line: str) -> Exited:
    name, code = line.split()
    return Exited(name, 128 - int(code) if int(code) > 128 else int(code))


def run(job: Job) -> Result:
    daemon, name = daemon_for_engine(), f"coalsense-{secrets.token_hex(4)}"
    with scratch_folder(daemon.scratch_parent, name) as scratch:
        folder = open_record(job, scratch.folder).resolve()
        try:
            image = ensure_image(job.say, folder / "logs" / "build.log")
        except RunError as error:
            return close_record(folder, str(error))
        except KeyboardInterrupt:
            return close_record(folder, None)
        project = Project(name, image, daemon, scratch.folder, scratch.holding, folder, job.plan)
        supervisor = ContainerSupervisor(job, folder, project)
        with job.interruption() as interrupted:
            job.say(f"Starting {len(job.plan.node_names)} containers as {name}")
            try:
                supervisor.watch(interrupted)
            except RunError as error:
                supervisor.error = str(error)
            finally:
                job.say("Removing the containers")
                supervisor.close()
            return close_record(folder, supervisor.error, supervisor.unplanned)
