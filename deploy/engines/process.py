"""Runs every node as a process on this machine. It starts and signals them, and decides nothing."""

import json
import os
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from controlbus.harness.launcher import Action, Exited, Listening, News, Started, read_news
from controlbus.limits import allow_connections
from controlbus.names import EMULATOR
from controlbus.security import SetupError
from deploy.engines.job import Job
from deploy.engines.supervision import (
    Supervisor,
    close_record,
    open_record,
    show_progress,
)
from deploy.engines.suspension import suspension
from deploy.errors import RunError
from deploy.fork_server import Command, SignalNode, StartNode, Suspend
from deploy.scratch import Scratch, helper_command, scratch_folder
from monitor.record.pacing import Pacer
from monitor.record.writer import replace_file
from monitor.result import Result

# A retired SU exits by itself, but must be running to do so.
_SIGNALS = {"kill": "SIGKILL", "pause": "SIGSTOP", "resume": "SIGCONT", "retire": "SIGCONT"}


class ProcessSupervisor(Supervisor):
    """Runs the nodes through a fork server, and carries out process faults with signals."""

    def __init__(self, job: Job, folder: Path) -> None:
        super().__init__(job)
        self._folder = folder
        self._names = job.plan.node_names
        self._pu = "127.0.0.1:0"
        self._pids: dict[str, int] = {}
        self._orders = b""
        self._files: list[str] = []

    def run(self, scratch: Scratch, interrupted: list[int]) -> None:
        plan = self.job.plan
        modules = ["uvloop", "monitor.process", "pu_emulator.process"]
        if plan.monitor.curve:
            modules.append("zmq.auth.thread")
        if plan.agents.rules.mac == "1/X":
            modules.append("numpy.polynomial.legendre")
        rules = plan.agents.rules
        # The monitor always needs this. In real time its loading would make the first slots late.
        realtime = plan.monitor.labels.clock == "realtime"
        if realtime or plan.world.exact_physics or rules.rule != "and" or not rules.is_as_printed:
            modules.append("sensing_game.detectors.chi_square")
        if rules.fading != "none":
            modules.append("sensing_game.detectors.fading")
        self._files = [str(scratch.folder / x.folder / x.entry) for x in plan.users_sources]
        if self._files:
            modules.append("deploy.hosting.sources.file")
        server = subprocess.Popen(
            helper_command("deploy.fork_server", "main", self._folder, scratch.folder, *modules),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # threads do not survive a fork
            start_new_session=True,  # Ctrl-C reaches the launcher alone, which then tidies up
            pass_fds=scratch.holding,
        )
        try:
            if not realtime:
                schedule_as_batch(server.pid)
            self.obey("start", EMULATOR)
            with suspension(lambda: self._suspended(server)) as suspend_if_asked:
                self._supervise(server, interrupted, suspend_if_asked)
        finally:
            _dismiss(server)
            (self._folder / "pids.json").unlink(missing_ok=True)

    def _supervise(
        self,
        server: "subprocess.Popen[bytes]",
        interrupted: list[int],
        suspend_if_asked: Callable[[], None],
    ) -> None:
        assert server.stdin is not None
        assert server.stdout is not None
        orders, news, pending = server.stdin.fileno(), server.stdout.fileno(), b""
        os.set_blocking(orders, False)
        progress = Pacer(0.1, lambda: show_progress(self.job, self._folder))
        while not (interrupted or self.finished or self.error):
            suspend_if_asked()
            readable, writable, _ = select.select([news], [orders] * bool(self._orders), [], 0.1)
            if server.poll() is not None:
                self.error = "the process that starts the nodes died"
            elif writable:
                with suppress(BrokenPipeError):
                    self._send_orders(orders)
            if readable:
                known = dict(self._pids)
                *lines, pending = (pending + os.read(news, 1 << 16)).split(b"\n")
                for line in lines:
                    self.hear(read_news(line))
                if self._pids != known:
                    replace_file(self._folder / "pids.json", json.dumps(self._pids))
            progress.offer()
        show_progress(self.job, self._folder)

    @contextmanager
    def _suspended(self, server: "subprocess.Popen[bytes]") -> Iterator[None]:
        """The fork server stays awake, to end the nodes if the launcher is killed meanwhile."""
        assert server.stdin is not None
        self._order(Suspend(True))
        with suppress(BrokenPipeError):
            while self._orders:
                select.select([], [server.stdin], [])
                self._send_orders(server.stdin.fileno())
        yield
        self._order(Suspend(False))

    def _send_orders(self, pipe: int) -> None:
        self._orders = self._orders[os.write(pipe, self._orders[: select.PIPE_BUF]) :]

    def hear(self, news: News) -> None:
        match news:
            case Started(node=node, pid=pid):
                self._pids[node] = pid
            case Exited(node=node):
                self._pids.pop(node, None)
                super().hear(news)
            case Listening(listening=address):
                self._pu = address
                for name in self._names:
                    if name != EMULATOR:
                        self.obey("start", name)
            case _:
                super().hear(news)

    def obey(self, order: Action, name: str) -> None:
        if order == "start":
            self._order(StartNode(name, self._pu, self._files))
        else:
            self._order(SignalNode(name, signal.Signals[_SIGNALS[order]]))
        if order == "kill":
            self._pids.pop(name, None)

    def acknowledge(self) -> None:
        self._order(SignalNode(EMULATOR, signal.SIGUSR1))

    def log_of(self, name: str) -> str:
        with suppress(OSError):
            return (self._folder / "logs" / f"{name}.log").read_text(errors="replace")
        return ""

    def _order(self, order: Command) -> None:
        self._orders += msgspec.json.encode(order) + b"\n"


def schedule_as_batch(pid: int) -> None:
    """Otherwise every frame interrupts some node, to wake the thread that reads another's sockets.

    The nodes inherit the policy. It gives up promptness, which lockstep does not need.
    """
    if sys.platform == "linux":
        with suppress(OSError):
            if os.sched_getscheduler(pid) == os.SCHED_OTHER:
                os.sched_setscheduler(pid, os.SCHED_BATCH, os.sched_param(0))


def _dismiss(server: "subprocess.Popen[bytes]") -> None:
    """The end of its input tells the fork server to end every node."""
    for pipe in filter(None, (server.stdin, server.stdout)):
        pipe.close()
    with suppress(subprocess.TimeoutExpired):
        server.wait(30)
    if server.returncode != 0:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def run(job: Job) -> Result:
    if not hasattr(os, "fork"):
        raise RunError("the process engine needs Linux or macOS; use --engine sim or docker")
    try:
        allow_connections(2 * len(job.plan.initial_channels), "this run")
    except SetupError as error:
        raise RunError(str(error)) from None
    with job.interruption() as interrupted, scratch_folder() as scratch:
        folder = open_record(job, scratch.folder)
        supervisor = ProcessSupervisor(job, folder)
        supervisor.run(scratch, interrupted)
        return close_record(folder, supervisor.error, supervisor.unplanned)
