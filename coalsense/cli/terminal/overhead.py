"""The overhead statement, on standard output."""

import textwrap

from coalsense.analysis.markup import latex, markdown
from coalsense.analysis.overhead.statement import Statement
from coalsense.analysis.overhead.tables import tables
from coalsense.analysis.spreadsheet import csv_text, one_cell_a_row
from coalsense.cli.terminal.text import say, table_lines, write


def print_statement(statement: Statement, table_format: str = "text") -> None:
    if table_format == "csv":
        write(csv_text(*one_cell_a_row(tables(statement)), "\n"))
        say(*statement.notes, error=True)
    elif table_format == "text":
        for title, header, rows in tables(statement):
            say(title, *table_lines(header, rows, left=1), "")
        for note in statement.notes:
            say(*textwrap.wrap(note, 80, initial_indent="- ", subsequent_indent="  "))
    else:
        markup = latex if table_format == "latex" else markdown
        write(markup(tables(statement), statement.notes, 1))
