"""Shows a run in progress on stderr: a live view on a terminal, plain lines anywhere else."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from coalsense.cli.terminal.status import figures_line, margin_line
from coalsense.cli.terminal.text import say
from monitor.pacing import Pacer
from monitor.progress import Progress


def is_interactive() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


@contextmanager
def watching() -> Iterator[Callable[[Progress], None]]:
    if is_interactive():
        from rich.console import Console
        from rich.live import Live

        from coalsense.cli.terminal.board import board

        console = Console(stderr=True)
        with Live(console=console, auto_refresh=False, transient=True) as live:
            yield lambda state: live.update(board(state, *console.size), refresh=True)
        return
    latest: Progress
    pacer = Pacer(1.0, lambda: say(f"{figures_line(latest)}  {margin_line(latest)}", error=True))

    def show(state: Progress) -> None:
        nonlocal latest
        latest = state
        pacer.offer()

    yield show
