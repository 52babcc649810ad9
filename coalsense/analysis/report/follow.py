"""`report --follow`: keeps a running network's report up to date.

A page that was opened from a file may not read files, but it may load a script. So each update
goes into report.js as well as report.html, and `live.js` loads that again and again.
"""

import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from coalsense.analysis.markup import printable
from coalsense.analysis.report import page
from coalsense.analysis.report.run_data import RunData
from coalsense.analysis.saved_run import SavedRun, blaming_the_record
from coalsense.analysis.saved_sweep import MANIFEST
from coalsense.scenario.files.notices import notify
from controlbus.names import counted
from deploy.errors import InputError
from monitor.checks import failed_checks
from monitor.record.lock import LOCK_FILE, is_in_use

_PERIOD_S = 0.4
_SILENCE_S = 5.0
"""A run saves its result every 2 s. Some mounts hide its lock, so that alone proves nothing."""


def updates(folder: Path, from_slot: int | None = None) -> Iterator[Path]:
    """Writes the report again and again until the run is over, and gives its path each time."""
    if (folder / MANIFEST).exists():
        raise InputError(f"{folder}: is a sweep, and --follow takes a run")
    _await_the_start(folder)
    follower = Follower(folder)
    while not (ending := follower.ending()):
        yield follower.update()
        time.sleep(_PERIOD_S)
        _await_the_start(folder)  # of a run that replaces this one, with --force
    with blaming_the_record(folder):
        context = page.whole_run(SavedRun(folder), from_slot)
    yield _publish(folder, context, ending, is_last=True)


class GrowingRun(SavedRun):
    """A run that gives each line of its files only once, after a CSV file's header."""

    def __init__(self, folder: Path) -> None:
        self._places: dict[str, tuple[int, bytes]] = {}
        """For each file: how far it has been read, and the line that ends there."""
        super().__init__(folder)
        self._places.clear()  # the first release's result is completed from its events

    def lines(self, name: str) -> Iterator[str]:
        end, last = self._places.get(name, (0, b""))
        try:
            with (self.folder / name).open("rb") as file:
                if end and name.endswith(".csv"):
                    yield file.readline().decode(errors="replace")
                file.seek(end - len(last))
                if file.read(len(last)) != last:
                    raise InputError(f"{file.name}: is being written again")
                for line in file:
                    if not line.endswith(b"\n"):
                        return
                    end += len(line)
                    self._places[name] = end, line
                    yield line.decode(errors="replace")
        except OSError as error:
            raise InputError(f"{self.folder / name}: {error.strerror}") from error


class Follower:
    """The page of a run in progress. It leaves out what needs the whole record."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._saves: dict[str, object] = {}
        self._heard_at = time.monotonic()
        self._look()
        self._data = RunData(GrowingRun(folder), self._scenario)

    def ending(self) -> str | None:
        """How the run ended, in words, or None while it may write more."""
        self._look()
        has_ended = self._run.result.ended != "running"
        if not (has_ended or self._is_silent()) or _is_held(self._folder):
            return None
        return "The run has ended" if has_ended else "The run died before its end"

    def update(self) -> Path:
        result, before = self._run.result, self._data.slots
        with blaming_the_record(self._folder):
            self._read()
            data = self._data.to_draw(result, self._scenario)
            context = page.run_so_far(self._run, self._scenario, data)
        if (slots := self._data.slots) != before:
            self._heard_at = time.monotonic()
        failed = [
            printable(f"Failed: {check.complaint(result)}.")
            for check in failed_checks(result)
            if not check.needs_recovery
        ]
        context |= {
            "standing": "bad" if failed else "partial",
            "headline": f"Running: {counted(slots, 'slot')} so far.",
            "warnings": failed + context["warnings"],
        }
        how = "The run is not answering" if self._is_silent() else "Live"
        state = f"{how}, in slot {slots - 1}" if slots else "The run is starting"
        return _publish(self._folder, context, state)

    def _read(self) -> None:
        try:
            self._data.read()
        except InputError:  # a monitor that restarts writes its files again from slot 0
            self._data = RunData(GrowingRun(self._folder), self._scenario)
            self._data.read()

    def _look(self) -> None:
        """Reads the result, and then the scenario with all of its faults, if they are new."""
        if self._is_new("result.json"):
            self._run, self._heard_at = SavedRun(self._folder), time.monotonic()
        if self._is_new("scenario.toml"):
            self._scenario = self._run.scenario

    def _is_new(self, name: str) -> bool:
        try:
            status = (self._folder / name).stat()
        except OSError:
            return True  # for its reader to say what is wrong
        before, self._saves[name] = self._saves.get(name), (status.st_mtime_ns, status.st_ino)
        return before != self._saves[name]

    def _is_silent(self) -> bool:
        return time.monotonic() > self._heard_at + _SILENCE_S


def _await_the_start(folder: Path) -> None:
    """The run may have been started in the same breath as this command."""
    deadline, result = time.monotonic() + _SILENCE_S, folder / "result.json"
    if not os.path.exists(result):
        notify(f"{folder}: waiting for a run to start")
    while not os.path.exists(result) and (time.monotonic() < deadline or _is_held(folder)):
        time.sleep(_PERIOD_S)


def _is_held(folder: Path) -> bool:
    return os.path.exists(folder / LOCK_FILE) and is_in_use(folder)


def _publish(folder: Path, context: dict[str, Any], state: str, is_last: bool = False) -> Path:
    live = {"state": state, "updated_ms": round(1e3 * time.time()), "is_last": is_last}
    html = page.render(context | {"live": live})
    # The script comes first, so that a new page never finds an older one's.
    page.save(folder / "report.js", f"showUpdate({json.dumps(html)});\n")
    return page.save(folder / page.PAGE, html)
