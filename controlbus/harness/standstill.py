"""Lets a process find out that it has been stopped, which a busy machine must not be taken for."""

import time
from contextlib import suppress

SILENT_S = 2.0
"""A node that should keep speaking is not answering once it has been silent for longer."""
_STANDSTILL_S = 1.5


class StandstillTimer:
    """Times the gaps between its calls, which come at least once a second while a process runs."""

    def __init__(self) -> None:
        self._idle_s = _idle_s()

    def lap(self) -> float:
        """For how long the process has stood still since the last call, or 0."""
        before, self._idle_s = self._idle_s, _idle_s()
        gap_s = self._idle_s - before
        return gap_s if gap_s >= _STANDSTILL_S else 0.0


def _idle_s() -> float:
    """A clock that runs only while this thread neither computes nor queues for a processor."""
    queued_ns = 0
    with suppress(OSError), open("/proc/thread-self/schedstat", "rb") as file:  # Linux alone
        queued_ns = int(file.read().split()[1])
    return time.monotonic() - time.thread_time() - queued_ns / 1e9
