"""Runs every node as a process on this machine. It starts and signals them, and decides nothing."""

import json
import os
import pickle
import select
import shutil
import signal
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from controlbus.harness import EMULATOR, MONITOR, RELAY, node_names
from controlbus.security import create_keys
from deploy.engines.collect import close_record, last_words, open_record, show_progress
from deploy.engines.job import Job
from deploy.errors import RunError
from deploy.plan import plan
from monitor.pacing import Pacer
from monitor.record import replace_file
from monitor.result import Result
from pu_emulator.stage import EmulatorSettings

_RESPAWNS = 5
# Not `-m`, which would put the working directory, and any `agent.py` in it, on the import path.
_NURSERY = (
    "import sys; sys.path.insert(0, sys.argv[1]); "
    "from deploy.nursery import main; main(*sys.argv[2:])"
)


class Launcher:
    def __init__(self, job: Job, folder: Path, settings: EmulatorSettings) -> None:
        self.error: str | None = None
        self._job, self._folder, self._settings = job, folder, settings
        self._names = node_names(len(settings.own_agent_settings), settings.relayed)
        self._pu = "127.0.0.1:0"
        self._pids: dict[str, int] = {}
        self._respawns: Counter[str] = Counter()
        self._running = self._over = self._finished = False
        self._orders = b""

    def run(self, scratch: Path, interrupted: list[int]) -> None:
        (scratch / "emulator.pickle").write_bytes(pickle.dumps(self._settings))
        scenario, modules = self._job.scenario, ["uvloop"]
        if scenario.bus.curve:
            create_keys(scratch / "keys", self._names)
            modules.append("zmq.auth.thread")
        if scenario.game.mac == "1/X":
            modules.append("numpy.polynomial.legendre")
        if scenario.sensing.detector == "exact":
            modules.append("sensing_game.chi_square")
        root = Path(__file__).parents[2]
        nursery = subprocess.Popen(
            [sys.executable, "-P", "-c", _NURSERY, root, self._folder, scratch, *modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # threads do not survive a fork
            start_new_session=True,  # Ctrl-C reaches the launcher alone, which then tidies up
        )
        try:
            self._start(EMULATOR)
            self._supervise(nursery, interrupted)
        finally:
            _dismiss(nursery)
            (self._folder / "pids.json").unlink(missing_ok=True)

    def _supervise(self, nursery: "subprocess.Popen[bytes]", interrupted: list[int]) -> None:
        assert nursery.stdin is not None and nursery.stdout is not None
        orders, news, pending = nursery.stdin.fileno(), nursery.stdout.fileno(), b""
        os.set_blocking(orders, False)
        progress = Pacer(0.2, lambda: show_progress(self._job, self._folder))
        while not (interrupted or self._finished or self.error):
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
                    self._hear(json.loads(line))
                if self._pids != known:
                    replace_file(self._folder / "pids.json", json.dumps(self._pids))
            progress.offer()

    def _hear(self, news: dict[str, Any]) -> None:
        if "started" in news:
            self._pids[news["started"]] = news["pid"]
        elif "exited" in news:
            self._pids.pop(news["exited"], None)
            self._on_exit(news["exited"], news["status"])
        elif "listening" in news:
            self._pu = news["listening"]
            for name in self._names[1:]:
                self._start(name)
        elif "assembled" in news:
            self._running = True
        elif "ended" in news:
            self._over = True
        elif "waiting" in news:
            self._signal(EMULATOR, signal.SIGUSR1)
        elif news["order"] == "start":
            self._start(news["node"])
        else:
            number = {"pause": signal.SIGSTOP, "resume": signal.SIGCONT, "kill": signal.SIGKILL}
            self._signal(news["node"], number.get(news["order"], signal.SIGCONT))
            if news["order"] == "kill":
                self._pids.pop(news["node"], None)

    def _on_exit(self, name: str, status: int) -> None:
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        if name == MONITOR and status in (0, 1):
            self._finished = True
        elif name == MONITOR and self._over and status > 0:
            self.error = f"the monitor {how}{last_words(self._folder, name)}"
        elif name != MONITOR and self._over and (name != EMULATOR or status >= 0):
            pass
        elif name == EMULATOR:
            self.error = f"the PU emulator {how}{last_words(self._folder, name)}"
        elif not self._running:
            self.error = f"{name} failed to start: it {how}{last_words(self._folder, name)}"
        elif name in (MONITOR, RELAY):
            # Neither holds any state. An SU that is killed stays dead: that is the experiment.
            self._respawns[name] += 1
            if self._respawns[name] > _RESPAWNS:
                self.error = f"the {name} keeps dying: it {how}{last_words(self._folder, name)}"
            else:
                self._start(name)

    def _start(self, name: str) -> None:
        self._orders += json.dumps({"node": name, "pu": self._pu}).encode() + b"\n"

    def _signal(self, name: str, number: int) -> None:
        self._orders += json.dumps({"node": name, "signal": number}).encode() + b"\n"


def _dismiss(nursery: "subprocess.Popen[bytes]") -> None:
    """The end of its input tells the nursery to end every node."""
    assert nursery.stdin is not None and nursery.stdout is not None
    nursery.stdin.close()
    nursery.stdout.close()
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
    launcher = Launcher(job, folder, settings)
    with job.interruption() as interrupted:
        open_record(folder, settings)
        scratch = Path(tempfile.mkdtemp(prefix="coalsense-"))
        try:
            launcher.run(scratch, interrupted)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
        return close_record(folder, launcher.error)
