"""Ctrl-Z. The nodes are not in the terminal's process group, so the launcher passes it on."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager


@contextmanager
def suspension(
    nodes_suspended: Callable[[], AbstractContextManager[None]],
) -> Iterator[Callable[[], None]]:
    """Gives a function to call often. After a Ctrl-Z it suspends the nodes, then this process."""
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield lambda: None
        return
    asked = False

    def note(number: int, _: object) -> None:
        nonlocal asked
        asked = number == signal.SIGTSTP

    def suspend_if_asked() -> None:
        nonlocal asked
        if asked:
            with nodes_suspended():
                if asked:  # unless SIGCONT has come meanwhile
                    os.kill(os.getpid(), signal.SIGSTOP)
                    asked = False

    earlier = {number: signal.signal(number, note) for number in (signal.SIGTSTP, signal.SIGCONT)}
    try:
        yield suspend_if_asked
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
