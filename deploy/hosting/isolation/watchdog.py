"""Interrupts a call that does not return."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from traceback import walk_stack
from types import FrameType
from typing import TypeVar

Answer = TypeVar("Answer")

_TICK_S = 0.25
# Nothing else uses it, and by default it is ignored. Windows has no signals between threads.
_SIGNAL = getattr(signal, "SIGURG", None)
_DEBUGGERS = ("bdb", "pydevd")


class Overdue(BaseException):
    """Raised inside the call. It is not an Exception, so that the callee does not swallow it."""


_calls: dict[int, list[float]] = {}
"""For each thread that is in a call, the seconds that it has left."""
_watcher: threading.Thread | None = None
heartbeats: list[Callable[[], None]] = []
"""Called at each tick at which no call is overdue."""


def call_within(
    limit_s: float, function: Callable[..., Answer], arguments: Sequence[object]
) -> Answer:
    """Time is counted in ticks, because a clock would run on while the process is suspended."""
    if _watcher is None:
        start()
    thread = threading.get_ident()
    _calls[thread] = [limit_s]
    try:
        return function(*arguments)
    finally:
        _calls.pop(thread, None)


def is_in_debugger(frame: FrameType | None) -> bool:
    """Whether a debugger lies between this frame and the watched call that it is part of."""
    for each, _ in walk_stack(frame) if frame else ():
        if each.f_code is call_within.__code__:
            break
        if each.f_globals.get("__name__") in _DEBUGGERS:
            return True
    return False


def start() -> None:
    global _watcher
    if _watcher is not None:
        return
    if _SIGNAL is not None and threading.current_thread() is threading.main_thread():
        signal.signal(_SIGNAL, _on_signal)
    _watcher = threading.Thread(target=_watch, name="policy watchdog", daemon=True)
    _watcher.start()


def _forget_watcher() -> None:
    global _watcher
    _watcher = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_watcher)  # a thread does not survive a fork


def _on_signal(number: int, frame: object) -> None:
    left_s = _calls.get(threading.get_ident())
    if left_s is not None and left_s[0] < 0:
        raise Overdue


def _watch() -> None:
    while True:
        time.sleep(_TICK_S)
        for thread, left_s in list(_calls.items()):
            if not is_in_debugger(sys._current_frames().get(thread)):
                left_s[0] -= _TICK_S
                if left_s[0] < 0:
                    _interrupt(thread)
        if all(left_s[0] >= 0 for left_s in list(_calls.values())):
            for beat in list(heartbeats):
                beat()


def _interrupt(thread: int) -> None:
    """A signal also ends a sleep or a wait, but only the main thread can take one."""
    is_main = thread == threading.main_thread().ident
    if is_main and _SIGNAL is not None and signal.getsignal(_SIGNAL) is _on_signal:
        signal.pthread_kill(thread, _SIGNAL)
    else:
        import ctypes

        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(thread), ctypes.py_object(Overdue)
        )
