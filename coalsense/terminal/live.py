"""Shows a run in progress on stderr: a live view on a terminal, plain lines anywhere else."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from coalsense.terminal.text import say, si

State = dict[str, Any]


def is_interactive() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def figures_line(state: State) -> str:
    return (
        f"slot {state['slot']}  switches {state['switch_count']}  "
        f"asleep {len(state['asleep'])}/{len(state['channel_of'])}  "
        f"payoff sum {state['payoff_sum']:.3f}  sent {si(state['field_bits'], 'bit')}"
    )


def margin_line(state: State) -> str:
    margin = round(1.0 - state["miss"] / state["miss_limit"], 6) + 0.0
    return f"PU margin {margin:.0%}  slots over the limit {state['over_limit_slots']}"


@contextmanager
def watching() -> Iterator[Callable[[State], None]]:
    if is_interactive():
        from rich.console import Console
        from rich.live import Live

        from coalsense.terminal.board import board

        console = Console(stderr=True)
        with Live(console=console, auto_refresh=False, transient=True) as live:
            yield lambda state: live.update(board(state, *console.size), refresh=True)
        return
    from monitor.pacing import Pacer

    latest: State = {}
    pacer = Pacer(1.0, lambda: say(f"{figures_line(latest)}  {margin_line(latest)}", error=True))

    def show(state: State) -> None:
        latest.update(state)
        pacer.offer()

    yield show
