"""A sweep's tables, on standard output."""

from collections.abc import Iterable, Sequence

from coalsense.analysis.markup import Table, latex, markdown
from coalsense.analysis.saved_sweep import summary_rows
from coalsense.analysis.spreadsheet import csv_text
from coalsense.analysis.statistics import Summary
from coalsense.analysis.sweep_tables import summary_notes, summary_tables
from coalsense.cli.terminal.text import say, table_lines, write


def print_sweep(keys: list[str], summaries: list[Summary], table_format: str = "text") -> None:
    tables, notes = summary_tables(keys, summaries), summary_notes(summaries)
    if table_format == "text":  # there the first table needs no title
        tables[0] = "", *tables[0][1:]
    print_tables(tables, notes, len(keys), summary_rows(keys, summaries), table_format)


def print_tables(
    tables: Sequence[Table],
    notes: Sequence[str],
    left: int,
    numbers: tuple[Sequence[str], Iterable[Iterable[object]]],
    table_format: str,
) -> None:
    """The first `left` columns are flush left. CSV has the `numbers` in place of the tables."""
    if table_format == "csv":
        write(csv_text(*numbers, "\n"))
    elif table_format == "text":
        for title, header, rows in tables:
            say(*filter(None, [title]), *table_lines(header, rows, left), "")
        say(*notes)
    else:
        write((latex if table_format == "latex" else markdown)(tables, notes, left))
