"""Runs every node as a process on this machine. It starts and signals them, and decides nothing."""

import json
import os
import select
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import msgspec

from controlbus.harness.launcher import Action, Exited, Listening, News, Started, read_news
from controlbus.names import EMULATOR
from controlbus.security import create_keys
from deploy.engines.job import Job
from deploy.engines.supervision import (
    Supervisor,
    close_record,
    helper_command,
    open_record,
    show_progress,
)
from deploy.errors import RunError
from deploy.fork_server import SETTINGS_FILE, SignalNode, StartNode
from deploy.roles import save_settings
from monitor.pacing import Pacer
from monitor.record import replace_file
from monitor.result import Result

# A retired SU exits by itself, but must be running to do so.
_SIGNALS = {"kill": "SIGKILL", "pause": "SIGSTOP", "resume": "SIGCONT", "retire": "SIGCONT"}


class ProcessSupervisor(Supervisor):
    """Runs the nodes through a fork server, and carries out process faults with signals."""

    def __init__(self, job: Job, folder: Path) -> None:
        super().__init__()
        self._job, self._folder = job, folder
        self._names = job.plan.node_names
        self._pu = "127.0.0.1:0"
        self._pids: dict[str, int] = {}
        self._orders = b""

    def run(self, scratch: Path, interrupted: list[int]) -> None:
        plan = self._job.plan
        save_settings(scratch / SETTINGS_FILE, plan.for_emulator(supervised=True))
        modules = ["uvloop"]
        if plan.monitor.curve:
            create_keys(scratch / "keys", self._names)
            modules.append("zmq.auth.thread")
        if plan.agents.rules.mac == "1/X":
            modules.append("numpy.polynomial.legendre")
        modules.append(type(plan.agents.rules.sensor).__module__)
        server = subprocess.Popen(
            helper_command("deploy.fork_server", "main", self._folder, scratch, *modules),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # threads do not survive a fork
            start_new_session=True,  # Ctrl-C reaches the launcher alone, which then tidies up
        )
        try:
            self.obey("start", EMULATOR)
            self._supervise(server, interrupted)
        finally:
            _dismiss(server)
            (self._folder / "pids.json").unlink(missing_ok=True)

    def _supervise(self, server: "subprocess.Popen[bytes]", interrupted: list[int]) -> None:
        assert server.stdin is not None
        assert server.stdout is not None
        orders, news, pending = server.stdin.fileno(), server.stdout.fileno(), b""
        os.set_blocking(orders, False)
        progress = Pacer(0.2, lambda: show_progress(self._job, self._folder))
        while not (interrupted or self.finished or self.error):
            readable, writable, _ = select.select([news], [orders] * bool(self._orders), [], 0.1)
            if server.poll() is not None:
                self.error = "the process that starts the nodes died"
            elif writable:
                with suppress(BrokenPipeError):
                    self._orders = self._orders[os.write(orders, self._orders[:4096]) :]
            if readable:
                known = dict(self._pids)
                *lines, pending = (pending + os.read(news, 1 << 16)).split(b"\n")
                for line in lines:
                    self.hear(read_news(line))
                if self._pids != known:
                    replace_file(self._folder / "pids.json", json.dumps(self._pids))
            progress.offer()

    def hear(self, news: News) -> None:
        match news:
            case Started(node=node, pid=pid):
                self._pids[node] = pid
            case Exited(node=node, status=status):
                self._pids.pop(node, None)
                self.on_exit(node, status)
            case Listening(listening=address):
                self._pu = address
                for name in self._names:
                    if name != EMULATOR:
                        self.obey("start", name)
            case _:
                super().hear(news)

    def obey(self, order: Action, name: str) -> None:
        if order == "start":
            self._order(StartNode(name, self._pu))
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

    def _order(self, order: StartNode | SignalNode) -> None:
        self._orders += msgspec.json.encode(order) + b"\n"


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


def _allow_descriptors(sus: int) -> None:
    import resource

    needed = 2 * sus + 128
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        except (ValueError, OSError):
            raise RunError(f"this run needs {needed} open files, but the limit is {hard}") from None


def run(job: Job) -> Result:
    if not hasattr(os, "fork"):
        raise RunError("the process engine needs Linux or macOS; use --engine sim or docker")
    assert job.folder is not None
    _allow_descriptors(len(job.plan.initial_channels))
    folder = job.folder.absolute()
    supervisor = ProcessSupervisor(job, folder)
    with job.interruption() as interrupted:
        open_record(folder, job.plan.monitor)
        scratch = Path(tempfile.mkdtemp(prefix="coalsense-"))
        try:
            supervisor.run(scratch, interrupted)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        return close_record(folder, supervisor.error)
