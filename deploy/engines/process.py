"""Runs every node as a process on this machine. It starts and signals them, and decides nothing."""

import json
import os
import pickle
import select
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from controlbus.harness import EMULATOR, node_names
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
from deploy.nursery import SETTINGS_FILE
from deploy.plan import plan
from monitor.pacing import Pacer
from monitor.record import replace_file
from monitor.result import Result
from pu_emulator.stage import EmulatorSettings

# A retired SU exits by itself, but must be running to do so.
_SIGNALS = {"kill": "SIGKILL", "pause": "SIGSTOP", "resume": "SIGCONT", "retire": "SIGCONT"}


class ProcessSupervisor(Supervisor):
    def __init__(self, job: Job, folder: Path, settings: EmulatorSettings) -> None:
        super().__init__()
        self._job, self._folder, self._settings = job, folder, settings
        self._names = node_names(len(settings.own_agent_settings), settings.relayed)
        self._pu = "127.0.0.1:0"
        self._pids: dict[str, int] = {}
        self._orders = b""

    def run(self, scratch: Path, interrupted: list[int]) -> None:
        (scratch / SETTINGS_FILE).write_bytes(pickle.dumps(self._settings))
        scenario, modules = self._job.scenario, ["uvloop"]
        if scenario.bus.curve:
            create_keys(scratch / "keys", self._names)
            modules.append("zmq.auth.thread")
        if scenario.game.mac == "1/X":
            modules.append("numpy.polynomial.legendre")
        if scenario.sensing.detector == "exact":
            modules.append("sensing_game.chi_square")
        nursery = subprocess.Popen(
            helper_command("deploy.nursery", "main", self._folder, scratch, *modules),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # threads do not survive a fork
            start_new_session=True,  # Ctrl-C reaches the launcher alone, which then tidies up
        )
        try:
            self.obey("start", EMULATOR)
            self._supervise(nursery, interrupted)
        finally:
            _dismiss(nursery)
            (self._folder / "pids.json").unlink(missing_ok=True)

    def _supervise(self, nursery: "subprocess.Popen[bytes]", interrupted: list[int]) -> None:
        assert nursery.stdin is not None
        assert nursery.stdout is not None
        orders, news, pending = nursery.stdin.fileno(), nursery.stdout.fileno(), b""
        os.set_blocking(orders, False)
        progress = Pacer(0.2, lambda: show_progress(self._job, self._folder))
        while not (interrupted or self.finished or self.error):
            readable, writable, _ = select.select([news], [orders] * bool(self._orders), [], 0.1)
            if nursery.poll() is not None:
                self.error = "the process that starts the nodes died"
            elif writable:
                with suppress(BrokenPipeError):
                    self._orders = self._orders[os.write(orders, self._orders[:4096]) :]
            if readable:
                known = dict(self._pids)
                *lines, pending = (pending + os.read(news, 1 << 16)).split(b"\n")
                for line in lines:
                    self.hear(json.loads(line))
                if self._pids != known:
                    replace_file(self._folder / "pids.json", json.dumps(self._pids))
            progress.offer()

    def hear(self, news: dict[str, Any]) -> None:
        if "started" in news:
            self._pids[news["started"]] = news["pid"]
        elif "exited" in news:
            self._pids.pop(news["exited"], None)
            self.on_exit(news["exited"], news["status"])
        elif "listening" in news:
            self._pu = news["listening"]
            for name in self._names[1:]:
                self.obey("start", name)
        else:
            super().hear(news)

    def obey(self, order: str, name: str) -> None:
        if order == "start":
            self._order(node=name, pu=self._pu)
        else:
            self._order(node=name, signal=signal.Signals[_SIGNALS[order]])
        if order == "kill":
            self._pids.pop(name, None)

    def acknowledge(self) -> None:
        self._order(node=EMULATOR, signal=signal.SIGUSR1)

    def log_of(self, name: str) -> str:
        with suppress(OSError):
            return (self._folder / "logs" / f"{name}.log").read_text(errors="replace")
        return ""

    def _order(self, **order: object) -> None:
        self._orders += json.dumps(order).encode() + b"\n"


def _dismiss(nursery: "subprocess.Popen[bytes]") -> None:
    """The end of its input tells the nursery to end every node."""
    for pipe in filter(None, (nursery.stdin, nursery.stdout)):
        pipe.close()
    with suppress(subprocess.TimeoutExpired):
        nursery.wait(30)
    if nursery.returncode != 0:
        with suppress(ProcessLookupError):
            os.killpg(nursery.pid, signal.SIGKILL)
        nursery.wait()


def _allow_descriptors(settings: EmulatorSettings) -> None:
    import resource

    needed = 2 * len(settings.own_agent_settings) + 128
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
    settings = plan(job.scenario, "process", job.clock, job.trace, supervised=True)
    _allow_descriptors(settings)
    folder = job.folder.absolute()
    supervisor = ProcessSupervisor(job, folder, settings)
    with job.interruption() as interrupted:
        open_record(folder, settings)
        scratch = Path(tempfile.mkdtemp(prefix="coalsense-"))
        try:
            supervisor.run(scratch, interrupted)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        return close_record(folder, supervisor.error)
