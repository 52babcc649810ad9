"""Progress through a known number of steps, on stderr. Work that is soon over shows nothing."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_QUIET_S = 3.0
_LINE_S = 5.0
_UNCHANGED_S = 60.0
_BAR_S = 0.2
_showing = threading.Lock()


def is_interactive() -> bool:
    return sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


@contextmanager
def progress_bar(label: str | Callable[[], str], total: int) -> Iterator[Callable[[int], None]]:
    """A thread shows it, so that one long step is not silent. Of nested ones the outer is shown."""
    if not _showing.acquire(blocking=False):
        yield lambda steps: None
        return
    done, over, text = 0, threading.Event(), label if callable(label) else lambda: label

    def advance(steps: int) -> None:
        nonlocal done
        done += steps

    def show() -> None:
        if not over.wait(_QUIET_S):
            with suppress(OSError):  # nobody reads it any more
                (_bar if is_interactive() else _lines)(text, total, lambda: done, over)

    thread = threading.Thread(target=show, daemon=True)
    try:
        thread.start()
        yield advance
    finally:
        over.set()
        _showing.release()
        thread.join()


def _lines(
    label: Callable[[], str], total: int, done: Callable[[], int], over: threading.Event
) -> None:
    shown, changed_at, said_at = "", 0.0, 0.0
    while not over.is_set():
        now, steps = time.monotonic(), done()
        if (line := f"{label()}: {steps} of {total}") != shown:
            shown, changed_at, said_at = line, now, now
            print(line, file=sys.stderr, flush=True)
        elif now - said_at >= _UNCHANGED_S:
            said_at, still = now, f"still {steps} of {total} after {now - changed_at:.0f} s"
            print(f"{label()}: {still}", file=sys.stderr, flush=True)
        over.wait(_LINE_S)


def _bar(
    label: Callable[[], str], total: int, done: Callable[[], int], over: threading.Event
) -> None:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, redirect_stdout=False
    ) as bar:
        console.show_cursor()  # or Ctrl-Z would leave the shell without one
        task = bar.add_task(label(), total=total, completed=done())
        while not over.wait(_BAR_S):
            bar.update(task, description=label(), completed=done(), refresh=True)
