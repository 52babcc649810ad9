"""The files by which a request to inject or heal a fault reaches the monitor, and is answered.

The monitor passes a request to the emulator. That checks it, gives it the first unopened slot, and
journals it for the monitor. Link faults reach each SU's link with the ticks.

A request stays until it has been answered, so a monitor that restarts finds it again. The monitor
renames a request before it passes that on. So whoever can still remove a request under its first
name knows that it will never act.
"""

import os
import re
import secrets
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from msgspec import json

from controlbus.harness.injection import Decision, Heal, Inject, Request
from monitor.record.writer import replace_file

RUN_ID_FILE = ".run-id"
_REQUEST = re.compile(r"(?:request|taken)-([0-9a-f]{16})\.json")
_LONGEST_BYTES = 1 << 16
_TRIES_TO_GIVE_UP = 10


class Undecided(Exception):
    """A request was passed on, and no answer has come."""


class Mailbox:
    """The monitor's end. Whatever lies in the directory, reading it neither fails nor blocks."""

    def __init__(self, folder: Path, run_id: int) -> None:
        self._folder, self._run_id = folder, run_id
        self._answered: set[str] = set()
        replace_file(folder / RUN_ID_FILE, str(run_id))

    def waiting(self) -> Iterator[tuple[str, Inject | Heal]]:
        """Each unanswered request, with its name. One that is unfit to pass on is refused here."""
        for name in sorted(self._names() - self._answered):
            taken = _path(self._folder, "taken", name)
            try:
                with suppress(FileNotFoundError):
                    _path(self._folder, "request", name).rename(taken)
                request = json.decode(_read(taken), type=Request)
            except FileNotFoundError:
                continue  # it was withdrawn
            except (OSError, ValueError, RecursionError) as error:
                cause = str(error)[:200].encode(errors="replace").decode()
                self.answer(Decision(name, refusal=f"the request cannot be read: {cause}"))
                continue
            if request.run_id == self._run_id:
                yield name, request.change
            else:
                self.answer(Decision(name, refusal="the request was meant for an earlier run"))

    def answer(self, decision: Decision) -> None:
        name = decision.request
        self._answered.add(name)
        if name in self._names():
            with suppress(OSError):
                replace_file(_path(self._folder, "answer", name), json.encode(decision).decode())
                _path(self._folder, "request", name).unlink(missing_ok=True)
                _path(self._folder, "taken", name).unlink()

    def close(self, knows_every_decision: bool) -> None:
        """Refuses what is known not to have acted. Whoever asked takes the answer away."""
        with suppress(OSError):
            (self._folder / RUN_ID_FILE).unlink()
        for name, _ in self.waiting() if knows_every_decision else ():
            self.answer(Decision(name, refusal="the run is over"))

    def _names(self) -> set[str]:
        with suppress(OSError):
            return {found[1] for x in os.listdir(self._folder) if (found := _REQUEST.fullmatch(x))}
        return set()


class PendingRequest:
    """The user's end: one request, and its answer."""

    def __init__(self, folder: Path) -> None:
        name = secrets.token_hex(8)
        self._folder, self._is_posted = folder, False
        self._request, self._answer = _path(folder, "request", name), _path(folder, "answer", name)
        self._taken, self._tries_to_give_up = _path(folder, "taken", name), 0

    def try_for_answer(self, change: Inject | Heal) -> Decision | None:
        """Posts the request once the run can take it, and gives the answer once there is one."""
        with suppress(FileNotFoundError):
            if not self._is_posted:
                run_id = json.decode(_read(self._folder / RUN_ID_FILE), type=int)
                replace_file(self._request, json.encode(Request(run_id, change)).decode())
                self._is_posted = True
            return json.decode(self._answer.read_bytes(), type=Decision)
        return None

    def give_up(self) -> Decision | None:
        """Withdraws the request. If it is too late for that, gives None, and in the end raises."""
        try:
            if self._is_posted:
                self._request.unlink()
        except FileNotFoundError:
            self._tries_to_give_up += 1
            if self._tries_to_give_up < _TRIES_TO_GIVE_UP or self._answer.exists():
                return None
            raise Undecided(
                f"{self._folder}: the run took the request and has not answered, so it may have "
                "acted or may still act; the run's scenario.toml lists the faults that did"
            ) from None
        return Decision("", refusal="the run is over or is not answering; nothing was changed")

    def close(self) -> None:
        for path in (self._request, self._taken, self._answer):
            path.unlink(missing_ok=True)


def _path(folder: Path, kind: str, name: str) -> Path:
    return folder / f"{kind}-{name}.json"


def _read(path: Path) -> bytes:
    status = path.lstat()
    if not stat.S_ISREG(status.st_mode) or status.st_size > _LONGEST_BYTES:
        raise ValueError(f"{path.name} is not a plain file of at most {_LONGEST_BYTES} bytes")
    with open(path, "rb") as file:
        return file.read(_LONGEST_BYTES)
