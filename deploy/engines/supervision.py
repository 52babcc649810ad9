"""What the engines with real nodes share: obeying the emulator, judging exits, keeping a record."""

import json
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import msgspec

from controlbus.harness.launcher import Action, Assembled, Ended, News, Order, Waiting
from controlbus.harness.release import ROOT
from controlbus.names import EMULATOR, MONITOR, RELAY
from deploy.engines.job import Job
from monitor.observer import Observer
from monitor.progress import PROGRESS_FILE, Progress
from monitor.record import RunWriter, replace_file, result_text
from monitor.result import Result
from monitor.settings import MonitorSettings

_RESPAWNS = 5


class Supervisor:
    """Starts and signals nodes as the schedule says. It takes no part in the game."""

    def __init__(self) -> None:
        self.error: str | None = None
        self.finished = False
        self._assembled = self._over = False
        self._respawns: Counter[str] = Counter()

    def obey(self, order: Action, name: str) -> None:
        raise NotImplementedError

    def acknowledge(self) -> None:
        """Tell the emulator that its orders have been carried out."""
        raise NotImplementedError

    def log_of(self, name: str) -> str:
        raise NotImplementedError

    def hear(self, news: News) -> None:
        match news:
            case Assembled():
                self._assembled = True
            case Ended():
                self._over = True
            case Order(action=action, node=node):
                self.obey(action, node)
            case Waiting():
                self.acknowledge()

    def on_exit(self, name: str, status: int) -> None:
        """A node has ended by itself; a negative status is the signal that killed it."""
        if name == MONITOR and status in (0, 1):
            self.finished = True
        elif name == MONITOR and self._over and status > 0:
            self._fail("the monitor", name, status)
        elif name != MONITOR and (status == 0 or (self._over and (name != EMULATOR or status > 0))):
            pass
        elif name == EMULATOR:
            self._fail("the PU emulator", name, status)
        elif not self._assembled:
            self._fail(f"{name} failed to start: it", name, status)
        elif status > 0:
            self._fail(name, name, status)  # an error of its own, and no part of an experiment
        elif name in (MONITOR, RELAY):
            # Neither holds any state. An SU that is killed stays dead: that is the experiment.
            self._respawns[name] += 1
            if self._respawns[name] > _RESPAWNS:
                self._fail(f"the {name} keeps dying: it", name, status)
            else:
                self.obey("start", name)

    def _fail(self, subject: str, name: str, status: int) -> None:
        how = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        lines = self.log_of(name).splitlines()
        last_words = (
            f": {lines[-1]}" if lines and not lines[-1].startswith(("{", "pu: slot 0")) else ""
        )
        self.error = self.error or f"{subject} {how}{last_words}"


def helper_command(module: str, function: str, *arguments: object) -> list[str]:
    """Not `-m`, which would let an `agent.py` in the user's directory stand in for ours."""
    code = (
        "import sys; sys.path.append(sys.argv[1]); "
        f"from {module} import {function}; {function}(*sys.argv[2:])"
    )
    return [sys.executable, "-P", "-c", code, *map(str, (ROOT, *arguments))]


def open_record(folder: Path, settings: MonitorSettings) -> None:
    """An empty but readable record, in case the monitor never gets to write one."""
    Observer(settings, RunWriter(folder, settings.scenario_toml, settings.trace)).save("running")
    (folder / "logs").mkdir()


def show_progress(job: Job, folder: Path) -> None:
    if job.show is not None:
        with suppress(FileNotFoundError):
            job.show(msgspec.json.decode((folder / PROGRESS_FILE).read_bytes(), type=Progress))


def close_record(folder: Path, error: str | None) -> Result:
    """The monitor's result. If that is unfinished, the launcher adds what it knows of why."""
    (folder / PROGRESS_FILE).unlink(missing_ok=True)
    path = folder / "result.json"
    result = Result.from_dict(json.loads(path.read_text(encoding="utf-8")))
    if not result.complete and result.ended != "failed":
        result = replace(result, ended="failed" if error else "interrupted", error=error)
        replace_file(path, result_text(result))
    return result
