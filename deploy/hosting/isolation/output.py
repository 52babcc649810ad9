"""Sends what a user's code prints to standard error, with the SU and the slot."""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from inspect import currentframe
from typing import Any, TextIO

from deploy.hosting.isolation.watchdog import is_in_debugger

echoes: list[TextIO] = []
"""Where printed lines go besides standard error."""


class Lines:
    """Prints whole lines after `prefix()`, or drops them while it is muted."""

    def __init__(self, prefix: Callable[[], str], is_muted: Callable[[], bool] = bool) -> None:
        self.is_muted, self._prefix, self._begun = is_muted, prefix, ""

    def write(self, text: str) -> int:
        *lines, self._begun = (self._begun + text).split("\n")
        if lines and not self.is_muted():
            for stream in filter(None, (_real(sys.stderr), *echoes)):
                with suppress(OSError, ValueError):  # it is closed, or nobody reads it any more
                    stream.write("".join(f"{self._prefix()}{line}\n" for line in lines))
                    stream.flush()
        return len(text)

    def end(self) -> None:
        if self._begun:
            self.write("\n")


class Stream:
    """Stands in for stdout or stderr. All but a user's own code still reaches the real one."""

    def __init__(self, real: TextIO | None, lines: Callable[[], Lines | None]) -> None:
        self.real, self._lines = _real(real), lines

    def write(self, text: str) -> int:
        if (lines := self._lines()) is not None and not is_in_debugger(currentframe()):
            return lines.write(text)
        return self.real.write(text) if self.real else len(text)

    def writelines(self, lines: Sequence[str]) -> None:
        self.write("".join(lines))

    def flush(self) -> None:
        if self.real and not self.real.closed:
            self.real.flush()

    def close(self) -> None:
        """Does nothing, since the stream is the whole run's."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self.real, name)


def _real(stream: TextIO | Stream | None) -> TextIO | None:
    return stream.real if isinstance(stream, Stream) else stream
