"""Lets Ctrl-C and SIGTERM end a process that is stuck inside C code.

Python runs no signal handler until such a call returns, and often no other thread. But it writes
each signal's number to a descriptor at once, so another process can see that no heartbeat follows.
This file is also that process's script, and so imports nothing of ours at the top.
"""

import os
import select
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

_GRACE_S = 3.0
_HEARTBEAT = 0


@contextmanager
def killed_if_stuck() -> Iterator[None]:
    """Off the main thread, or on Windows, this does nothing."""
    import threading

    from deploy.hosting.isolation import watchdog

    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    pipe = _pipe_to_killer(os.getpid())

    def beat() -> None:
        with suppress(OSError):
            os.write(pipe, bytes([_HEARTBEAT]))

    watchdog.start()
    watchdog.heartbeats.append(beat)
    earlier = signal.set_wakeup_fd(pipe, warn_on_full_buffer=False)
    try:
        yield
    finally:
        signal.set_wakeup_fd(earlier)
        watchdog.heartbeats.remove(beat)
        beat()


@cache
def _pipe_to_killer(pid: int) -> int:
    """The killer serves every later run too, and ends when this process does."""
    theirs, ours = os.pipe()
    command = [sys.executable, "-I", "-S", __file__, str(pid)]
    no_output = os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0
    files = [(os.POSIX_SPAWN_DUP2, theirs, 0), no_output]
    os.posix_spawn(sys.executable, command, os.environ, file_actions=files, setpgroup=0)
    os.close(theirs)
    os.set_blocking(ours, False)
    return ours


def _kill_if_unanswered(pid: int) -> None:
    waiting = False
    while select.select([0], [], [], _GRACE_S if waiting else None)[0]:
        if not (news := os.read(0, 1)):
            return
        if news[0] in (_HEARTBEAT, signal.SIGINT, signal.SIGTERM):
            waiting = news[0] != _HEARTBEAT
    if os.getppid() == pid:
        with suppress(OSError):
            os.write(2, b"coalsense: the policy is stuck inside C code, so the process is killed\n")
        os.kill(pid, signal.SIGKILL)


if __name__ == "__main__":
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    _kill_if_unanswered(int(sys.argv[1]))
