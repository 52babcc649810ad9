"""The live view: who is on which channel, and in what state."""

from rich.columns import Columns
from rich.console import Group
from rich.text import Text

from coalsense.cli.terminal.status import faults_line, figures_line, margin_line, traffic_line
from controlbus.names import counted
from monitor.record.progress import Progress

# Each state has a mark as well as a colour, so that it reads under NO_COLOR.
_MARKS = {
    "holding": ("*", "bold yellow"),
    "cut off": ("?", "magenta"),
    "asleep": ("z", "dim"),
    "active": ("", "green"),
}


def board(state: Progress, width: int, height: int) -> Group:
    marked = {
        "holding": {su for su, action in state.acting if action != "SLEEP"},
        "cut off": set(state.cut_off),
        "asleep": set(state.asleep),
    }
    digits = len(str(max(state.channels)))
    rows = {n: Text(f"ch {n:>{digits}} |", no_wrap=False) for n in state.channels}
    for su, channel in state.channel_of:
        mark, style = _MARKS[next((name for name in marked if su in marked[name]), "active")]
        rows[channel].append(f" {su}{mark}", style)

    widest = min(max(len(row) for row in rows.values()) + 2, width)
    room, across = max(height - 9, 1), 1 if len(rows) <= height - 9 else max(width // widest, 1)
    shown = list(rows.values())[: room * across]
    lines = [
        Text(figures_line(state), "bold red" if state.silent else "bold"),
        Text(traffic_line(state)),
    ]
    lines.append(Text(margin_line(state), "red" if state.over_limit_slots else ""))
    grid = (
        Group(*shown)
        if across == 1
        else Columns(shown, width=widest - 1, padding=0, column_first=True)
    )
    footer = [Text(f"... and {counted(len(rows) - len(shown), 'more channel')}")] * (
        len(shown) < len(rows)
    )
    if state.faults:
        footer.append(Text(faults_line(state), "yellow", no_wrap=True, overflow="ellipsis"))
    if state.down:
        words = {"crashed": "dead", "absent": "not answering"}
        down = ", ".join(f"{su} {words.get(why, why)}" for su, why in state.down)
        footer.append(Text(f"down: {down}", "red", no_wrap=True, overflow="ellipsis"))
    if state.payoff_sum is not None:
        footer.append(
            Text("* holds the right to switch   z asleep   ? cut off from some SUs", "dim")
        )
    return Group(*lines, grid, *footer)
