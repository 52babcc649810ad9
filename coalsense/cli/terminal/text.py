"""Plain output. A user's text is printed as text: it cannot move the cursor or start a new line."""

import logging
import os
import sys
from collections.abc import Sequence
from typing import ClassVar

from coalsense.analysis.markup import printable


def say(*lines: str, error: bool = False) -> bool:
    return write("".join(f"{printable(line)}\n" for line in lines), error)


def write(text: str, error: bool = False) -> bool:
    """Prints, and returns False on finding that the reader has gone, as after `| head`.

    That changes neither the run nor its exit status.
    """
    output = sys.stderr if error else sys.stdout
    try:
        print(text, end="", file=output, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), output.fileno())
        return False
    return True


class Notices(logging.Handler):
    """Prints what the readers of users' files have to say."""

    said: ClassVar[set[str]] = set()
    """A run's warnings include those given before it, which need not be printed again."""

    def emit(self, record: logging.LogRecord) -> None:
        self.said.add(record.getMessage())
        say(f"coalsense: {record.getMessage()}", error=True)


def table_lines(
    header: Sequence[str], rows: Sequence[Sequence[object]], left: int = 0
) -> list[str]:
    """Aligned columns, never cut short. The first `left` are flush left."""
    cells = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if index < left else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in cells
    ]
