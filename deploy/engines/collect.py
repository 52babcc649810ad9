"""What the engines with real nodes share: reading the monitor's progress and its last word."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from deploy.engines.job import Job
from monitor.observer import Observer
from monitor.process import PROGRESS_FILE
from monitor.record import RunWriter, replace_file, result_text
from monitor.result import Result
from monitor.settings import MonitorSettings
from pu_emulator.stage import EmulatorSettings


def open_record(folder: Path, settings: EmulatorSettings) -> None:
    """An empty but readable record, in case the monitor never gets to write one."""
    watching = MonitorSettings.revive(settings.monitor_settings)
    Observer(watching, RunWriter(folder, watching.scenario_toml, watching.trace)).save("running")
    (folder / "logs").mkdir()


def show_progress(job: Job, folder: Path) -> None:
    if job.show is not None:
        with suppress(FileNotFoundError):
            job.show(json.loads((folder / PROGRESS_FILE).read_text()))


def close_record(folder: Path, error: str | None) -> Result:
    """The monitor's result. If that is unfinished, the launcher adds what it knows of why."""
    (folder / PROGRESS_FILE).unlink(missing_ok=True)
    path = folder / "result.json"
    result = Result.from_dict(json.loads(path.read_text(encoding="utf-8")))
    if not result.complete and result.ended != "failed":
        result = replace(result, ended="failed" if error else "interrupted", error=error)
        replace_file(path, result_text(result))
    return result


def last_words(folder: Path, name: str) -> str:
    """The last line of a node's log, to put after a colon."""
    with suppress(OSError):
        lines = (folder / "logs" / f"{name}.log").read_text(errors="replace").splitlines()
        if lines and not lines[-1].startswith("{"):
            return f": {lines[-1]}"
    return ""
