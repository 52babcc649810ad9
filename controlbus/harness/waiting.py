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
        """What to say now, if anything. The same thing is said ever more rarely."""
        self.waited_s += PULSE_S
        since_s = self.waited_s - self._said_at_s
        if since_s < _FIRST_S:
            return None
        text = self._describe()
        is_new = text != self.said
        if not is_new and since_s < max(_UNCHANGED_S, self.waited_s / 2):
            return None
        self.said, self._said_at_s = text, self.waited_s
        return text if is_new else f"{text} ({self.waited_s:.0f} s so far)"


def listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


def log(name: str, text: str) -> None:
    """A line on standard error. A closed pipe or a full disk there must not end a run."""
    with suppress(OSError):
        print(f"{name}: {text}", file=sys.stderr, flush=True)


def pass_on(name: str, emulator_says: str) -> None:
    """Show what the emulator is waiting for.

    Only to a node's own terminal: logs often share a screen with the emulator's.
    """
    if sys.stderr is not None and sys.stderr.isatty():
        log(name, f"the PU emulator says: {emulator_says}")
