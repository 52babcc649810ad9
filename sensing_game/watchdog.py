"""Interrupts a call that does not return."""

import os
import signal
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Answer = TypeVar("Answer")

_TICK_S = 0.25
# Nothing else uses it, and by default it is ignored. Windows has no signals between threads.
_SIGNAL = getattr(signal, "SIGURG", None)


class Overdue(BaseException):
    """Raised inside the call. It is not an Exception, so that the callee does not swallow it."""


class _Call:
    __slots__ = ("ticks_left",)

    def __init__(self, ticks_left: float) -> None:
        self.ticks_left = ticks_left


_calls: dict[int, _Call] = {}
"""The call that each thread is in."""
_watched_pid = 0


def call_within(limit_s: float, function: Callable[..., Answer], *arguments: object) -> Answer:
    """Time is counted in ticks, because a clock would run on while the process is suspended."""
    if _watched_pid != os.getpid():  # a thread does not survive a fork
        _start()
    thread = threading.get_ident()
    _calls[thread] = _Call(limit_s / _TICK_S)
    try:
        return function(*arguments)
    finally:
        _calls.pop(thread, None)


def _start() -> None:
    global _watched_pid
    _watched_pid = os.getpid()
    if _SIGNAL is not None and threading.current_thread() is threading.main_thread():
        signal.signal(_SIGNAL, _on_signal)
    threading.Thread(target=_watch, name="policy watchdog", daemon=True).start()


def _on_signal(number: int, frame: object) -> None:
    call = _calls.get(threading.get_ident())
    if call is not None and call.ticks_left < 0:
        raise Overdue


def _watch() -> None:
    while True:
        time.sleep(_TICK_S)
        for thread, call in list(_calls.items()):
            call.ticks_left -= 1
            if call.ticks_left < 0:
                _interrupt(thread)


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
