"""Shows a run in progress on stderr: a live view on a terminal, plain lines anywhere else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from coalsense.analysis.markup import printable
from coalsense.cli.terminal.status import plain_line
from coalsense.cli.terminal.text import say
from coalsense.experiments.progress import is_interactive
from monitor.record.pacing import Pacer
from monitor.record.progress import Progress


@contextmanager
def watching(plain: bool = False) -> Iterator[Callable[[Progress], None]]:
    told_slot = -1

    def untold(state: Progress) -> list[str]:
        """The news since the last call. A monitor that starts again repeats the old."""
        nonlocal told_slot
        lines = [f"slot {slot}: {text}" for slot, text in state.news if slot > told_slot]
        told_slot = max(told_slot, state.slot)
        return lines

    if is_interactive() and not plain:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        from coalsense.cli.terminal.board import board

        def draw(state: Progress) -> None:
            for line in untold(state):  # these stay, above the view
                console.print(Text(printable(line)))
            live.update(board(state, *console.size), refresh=True)

        console = Console(stderr=True)
        with Live(console=console, auto_refresh=False, transient=True) as live:
            console.show_cursor()  # or Ctrl-Z would leave the shell without one
            yield draw
        return
    latest = said = ""

    def say_if_new() -> None:
        nonlocal said
        if latest != said:
            say(said := latest, error=True)

    pacer = Pacer(1.0, say_if_new)

    def show(state: Progress) -> None:
        nonlocal latest
        say(*untold(state), error=True)
        latest = plain_line(state)
        pacer.offer()

    yield show
