"""A program that answers each line with one line, and never outlives this process."""

import os
import select
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

_TICK_S = 0.25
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
        self.unasked = b""
        """What it has printed since the last answer that was taken."""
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
        """The next line that is not blank, whenever that was printed."""
        self.tell(line)
        for _ in _ticks(limit_s):
            self._write()
            if b"\n" not in self.unasked:
                self.unasked = (self.unasked + self._read()).lstrip()
            if b"\n" in self.unasked:
                answer, _newline, more = self.unasked.partition(b"\n")
                self.unasked = more.lstrip()
                return answer
            if len(self.unasked) > _LONGEST_LINE:
                raise ChildFailed(f"printed over {_LONGEST_LINE} bytes in one line")
        begun = f" after {shown(self.unasked)}" if self.unasked else ""
        raise ChildFailed(
            f"gave no whole line{begun}. It must end its answer with a newline and flush "
            "it, within half of bus.timeout_s"
        )

    def close(self, limit_s: float) -> bool:
        """The end of its input tells it to exit. Returns whether it did so in time."""
        stdin, *outputs = self._pipes
        try:
            for _ in _ticks(limit_s):
                if self._unsent:
                    self._write()
                if not self._unsent:
                    stdin.close()
                try:
                    self.unasked = (self.unasked + self._read()).lstrip()[:_LONGEST_LINE]
                except ChildFailed:
                    if self._process.returncode is not None:
                        break
            return self._process.poll() is not None
        finally:
            self._killer.communicate()
            self._process.kill()  # in case the killer was itself killed
            self._process.wait()
            for each in (stdin, *outputs):
                each.close()

    def _write(self) -> None:
        with suppress(BlockingIOError, BrokenPipeError):  # its output says if it has ended
            self._unsent = self._unsent[os.write(self._in, self._unsent) :]

    def _read(self) -> bytes:
        """What has come on its standard output. Raises ChildFailed at the end of that."""
        ready = dict(self._poll.poll(1 if self._unsent else _TICK_S * 1e3))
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


def _ticks(limit_s: float) -> Iterator[None]:
    """Time is counted in ticks, because a clock would run on while the run is suspended."""
    while limit_s > 0.0:
        began_s = time.monotonic()
        yield
        limit_s -= min(time.monotonic() - began_s, _TICK_S)


def shown(printed: bytes) -> str:
    return repr(printed[:80].decode(errors="replace").strip())
