"""No wait is silent: after a short while it says for whom it waits."""

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress

from controlbus.driver import PULSE_S

_FIRST_S = 2.0
_UNCHANGED_S = 5.0
_LISTED = 8


class Wait:
    """One wait, timed in pulses so that a suspended run has not waited."""

    def __init__(self, describe: Callable[[], str]) -> None:
        self.waited_s = self._said_at_s = 0.0
        self.said = ""
        self._describe = describe

    def pulse(self) -> str | None:
        """What to say now, if anything."""
        self.waited_s += PULSE_S
        since_s = self.waited_s - self._said_at_s
        if since_s < _FIRST_S:
            return None
        text = self._describe()
        if text == self.said and since_s < _UNCHANGED_S:
            return None
        self.said, self._said_at_s = text, self.waited_s
        return text


def listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


def log(name: str, text: str) -> None:
    """A line on standard error. A closed pipe or a full disk there must not end a run."""
    with suppress(OSError):
        print(f"{name}: {text}", file=sys.stderr, flush=True)
