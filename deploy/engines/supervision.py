"""What the engines with real nodes share: obeying the emulator, judging exits, keeping a record."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import msgspec

from controlbus.harness.launcher import (
    Action,
    Assembled,
    Ended,
    Exited,
    News,
    Notice,
    Order,
    Waiting,
)
from controlbus.harness.uplink import NO_ANSWER
from controlbus.limits import naming_a_full_disk
from controlbus.names import EMULATOR, MONITOR, RELAY
from controlbus.security import create_keys
from deploy.engines.job import Job
from deploy.launched import SETTINGS_FILE
from deploy.roles import save_settings
from monitor.core import Monitor
from monitor.record.mailbox import RUN_ID_FILE
from monitor.record.progress import PROGRESS_FILE, Progress
from monitor.record.writer import RunWriter, replace_file, result_text
from monitor.result import Result
from monitor.tallies.machine import with_surprise

_RESPAWNS = 5


class Supervisor:
    """Starts and signals nodes as the schedule says. It takes no part in the game."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.error: str | None = None
        self.unplanned: str | None = None
        """What became of the emulator, which could not record that itself."""
        self.finished = False
        self._assembled = self._over = False
        self._run_error: str | None = None
        self._killed: set[str] = set()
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
            case Ended(error=error):
                self._over, self._run_error = True, error
            case Notice(text=text):
                self.job.say(text)
            case Exited(node=node, status=status):
                self._on_exit(node, status)
            case Order(action=action, node=node):
                if action == "kill":
                    self._killed.add(node)
                self.obey(action, node)
            case Waiting():
                self.acknowledge()

    def _on_exit(self, name: str, status: int) -> None:
        """A node has ended by itself; a negative status is the signal that killed it."""
        if name == MONITOR and status in (0, 1):
            self.finished = True
        elif name == MONITOR and self._over and status > 0:
            self._fail("the monitor", name, status)
        elif name != MONITOR and (status == 0 or (self._over and (name != EMULATOR or status > 0))):
            pass
        elif name == EMULATOR:
            self._fail("the PU emulator", name, status)
            if status < 0:
                self.unplanned = f"{name} {_killed_by(status)}"
        elif status > 0:  # an error of its own, and no part of an experiment
            self._fail(name if self._assembled else f"{name} failed to start: it", name, status)
        elif name in (MONITOR, RELAY) or not (self._assembled or name in self._killed):
            # These hold no state. An SU that is killed in play stays dead: that is the experiment.
            self._respawns[name] += 1
            if self._respawns[name] > _RESPAWNS:
                self._fail(f"{name} keeps dying: it", name, status)
            else:
                self.job.say(f"{name} {_killed_by(status)}, and is started again")
                self.obey("start", name)

    def _fail(self, subject: str, name: str, status: int) -> None:
        if status < 0:
            how = _killed_by(status)
        else:
            lines = [line for line in self.log_of(name).splitlines() if not line.startswith("{")]
            how = ": ".join([f"exited with status {status}", *lines[-1:]])
        # A node that has given up on the emulator is not the one that failed.
        cause = how[how.index(NO_ANSWER) :] if NO_ANSWER in how else f"{subject} {how}"
        self.error = self.error or self._run_error or cause


def _killed_by(status: int) -> str:
    return f"was killed by signal {-status}"


def open_record(job: Job, scratch: Path) -> Path:
    """Write what the nodes start from, and an empty record in case the monitor never writes one.

    Returns the run directory, which is temporary if the job has none.
    """
    plan, settings = job.plan, job.plan.monitor
    folder = (job.folder or scratch / "run").absolute()
    (folder / "logs").mkdir(parents=True)
    (folder / RUN_ID_FILE).unlink(missing_ok=True)  # of a run that was killed
    writer = RunWriter(folder, settings.scenario_toml, settings.trace)
    Monitor(settings, writer, *plan.monitor_hosts()).save("running")
    with naming_a_full_disk(scratch):
        save_settings(scratch / SETTINGS_FILE, plan.for_emulator(supervised=True))
        plan.save_code(scratch)
        if settings.curve:
            create_keys(scratch / "keys", plan.node_names)
    return folder


def show_progress(job: Job, folder: Path) -> None:
    if job.show is not None:
        with suppress(FileNotFoundError):
            job.show(msgspec.json.decode((folder / PROGRESS_FILE).read_bytes(), type=Progress))


def close_record(folder: Path, error: str | None, unplanned: str | None = None) -> Result:
    """The monitor's result. If that is unfinished, the launcher adds what it knows of why."""
    for name in (PROGRESS_FILE, RUN_ID_FILE):
        (folder / name).unlink(missing_ok=True)
    path = folder / "result.json"
    result = Result.from_dict(json.loads(path.read_text(encoding="utf-8")))
    if not result.complete and result.ended != "failed":
        result = replace(result, ended="failed" if error else "interrupted", error=error)
        if unplanned is not None:
            slot = max(result.slots - 1, 0)
            lines = with_surprise(result.unplanned, slot, unplanned)
            result = replace(result, unplanned=lines, replayable=False)
            event = {"slot": slot, "event": "unplanned", "what": unplanned}
            with suppress(OSError), open(folder / "events.jsonl", "ab") as events:
                events.write(msgspec.json.encode(event) + b"\n")
        try:
            replace_file(path, result_text(result))
        except OSError:  # the disk has no room for a draft, but the file has some to spare
            with open(path, "r+", encoding="utf-8", newline="") as file:
                file.write(result_text(result))
                file.truncate()
    return result
