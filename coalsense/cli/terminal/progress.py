"""Progress through a known number of steps, on stderr."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from coalsense.cli.terminal.live import is_interactive
from coalsense.cli.terminal.text import say
from monitor.pacing import Pacer


@contextmanager
def progress_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    done = 0

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        pacer.offer()

    if not is_interactive():
        pacer = Pacer(5.0, lambda: say(f"{label}: {done} of {total}", error=True), at_once=False)
        yield advance
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    # No refresh thread: workers are forked while the bar is up.
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(
        *columns, console=Console(stderr=True), auto_refresh=False, transient=True
    ) as bar:
        task = bar.add_task(label, total=total)
        pacer = Pacer(0.1, lambda: bar.update(task, completed=done, refresh=True))
        yield advance
