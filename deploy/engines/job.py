"""One run, as it is handed to an engine."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from deploy.plan import Plan
from monitor.record.progress import Progress


@dataclass(frozen=True)
class Job:
    """A plan, and where its record and its progress go."""

    plan: Plan
    folder: Path | None = None
    """An empty directory for the record."""
    show: Callable[[Progress], None] | None = None
    """The live view, which is called now and then with the monitor's progress."""
    quiet: bool = False
    """Whether it is one run of many, whose caller shows its own progress."""

    def say(self, text: str) -> None:
        """Tells the user what is being waited for."""
        if not self.quiet:
            with suppress(OSError):
                print(text, file=sys.stderr, flush=True)

    @contextmanager
    def interruption(self) -> Iterator[list[int]]:
        """A list that Ctrl-C and SIGTERM fill, so that the record can end on a whole slot.

        With no record to keep, or off the main thread, signals are left alone.
        """
        caught: list[int] = []
        if self.folder is None or threading.current_thread() is not threading.main_thread():
            yield caught
            return
        numbers = signal.SIGINT, signal.SIGTERM
        earlier = [signal.signal(number, lambda got, _: caught.append(got)) for number in numbers]
        try:
            yield caught
        finally:
            for number, handler in zip(numbers, earlier, strict=True):
                signal.signal(number, handler)
