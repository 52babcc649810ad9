"""A program that answers each line with one line, and never outlives this process."""

import os
import select
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

_TICK_S = 0.25
_EXIT_S = 2.0
_LONGEST_LINE = 1 << 20
_KEPT_STDERR = 600
# Its input ends when this process does, however that comes about.
_KILLER = 'read -r line; kill -s KILL -- "-$0"'


class ChildFailed(Exception):
    """The text says what the program did."""


class Child:
    """Raises OSError if the program cannot be started. `on_stderr` gets all that it says there."""

    def __init__(
        self, words: Sequence[str], folder: Path, on_stderr: Callable[[str], object]
    ) -> None:
        self.stderr_end = ""
        self._on_stderr, self._unsent = on_stderr, b""
        pipe, nothing = subprocess.PIPE, subprocess.DEVNULL
        # In a session of its own, so that all that it starts can be killed with it.
        self._process = process = subprocess.Popen(
            words, cwd=folder, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
        )
        self._killer = subprocess.Popen(
            ["/bin/sh", "-c", _KILLER, str(process.pid)],
            stdin=pipe,
            stdout=nothing,
            stderr=nothing,
            start_new_session=True,
        )
        assert process.stdin
        assert process.stdout
        assert process.stderr
        self._pipes = process.stdin, process.stdout, process.stderr
        self._in, self._out, self._errors = (each.fileno() for each in self._pipes)
        os.set_blocking(self._in, False)
        self._poll = select.poll()
        for descriptor in (self._out, self._errors):
            self._poll.register(descriptor, select.POLLIN)

    def tell(self, line: bytes) -> None:
        """For a line that has no answer. It goes with the next `ask`."""
        self._unsent += line + b"\n"

    def ask(self, line: bytes, limit_s: float) -> bytes:
        """Time is counted in ticks, because a clock would run on while the run is suspended."""
        if unasked := self._read(0.0):
            raise ChildFailed(f"printed {_shown(unasked)} when it had not been asked")
        self.tell(line)
        answer = b""
        while b"\n" not in answer:
            if limit_s <= 0.0:
                begun = f" after {_shown(answer)}" if answer else ""
                raise ChildFailed(
                    f"gave no whole line{begun}. It must end its answer with a newline and flush "
                    "it, within half of bus.timeout_s"
                )
            with suppress(BlockingIOError, BrokenPipeError):  # its output says if it has ended
                self._unsent = self._unsent[os.write(self._in, self._unsent) :]
            began_s = time.monotonic()
            answer += self._read(0.001 if self._unsent else _TICK_S)
            limit_s -= min(time.monotonic() - began_s, _TICK_S)
            if len(answer) > _LONGEST_LINE:
                raise ChildFailed(f"printed over {_LONGEST_LINE} bytes in one line")
        first, _, more = answer.partition(b"\n")
        if more.strip():
            raise ChildFailed(f"printed {_shown(answer)}, which is more than one line")
        return first

    def close(self, patient: bool) -> None:
        """The end of its input tells it to exit. With `patient` it gets a moment to do so."""
        stdin, *outputs = self._pipes
        stdin.close()
        until_s = time.monotonic() + _EXIT_S * patient
        with suppress(ChildFailed):
            while time.monotonic() < until_s:
                self._read(_TICK_S)
        self._killer.communicate()
        self._process.kill()  # in case the killer was itself killed
        self._process.wait()
        for each in outputs:
            each.close()

    def _read(self, wait_s: float) -> bytes:
        """What has come on its standard output. Raises ChildFailed at the end of that."""
        ready = dict(self._poll.poll(wait_s * 1e3))
        if self._errors in ready:
            self._pass_on_stderr()
        if self._out not in ready:
            return b""
        if printed := os.read(self._out, 1 << 16):
            return printed
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_TICK_S)
        if self._errors in dict(self._poll.poll(0)):
            self._pass_on_stderr()
        status = self._process.returncode
        raise ChildFailed("closed its output" if status is None else f"exited with status {status}")

    def _pass_on_stderr(self) -> None:
        if text := os.read(self._errors, 1 << 16).decode(errors="replace"):
            self.stderr_end = (self.stderr_end + text)[-_KEPT_STDERR:]
            self._on_stderr(text)
        else:
            self._poll.unregister(self._errors)


def _shown(printed: bytes) -> str:
    return repr(printed[:80].decode(errors="replace").strip())
