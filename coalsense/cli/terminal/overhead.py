"""The overhead statement, on the terminal."""

import textwrap

from coalsense.analysis.overhead.statement import Statement
from coalsense.analysis.overhead.tables import tables
from coalsense.cli.terminal.text import say, table_lines


def print_statement(statement: Statement) -> None:
    for title, header, rows in tables(statement):
        say(title, *table_lines(header, rows, left=1), "")
    for note in statement.notes:
        say(*textwrap.wrap(note, 80, initial_indent="- ", subsequent_indent="  "))
