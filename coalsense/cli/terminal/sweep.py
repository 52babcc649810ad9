"""A sweep's summary, on standard output."""

from coalsense.analysis.markup import latex, markdown
from coalsense.analysis.saved_sweep import summary_rows
from coalsense.analysis.spreadsheet import csv_text
from coalsense.analysis.statistics import Summary
from coalsense.analysis.sweep_tables import summary_notes, summary_tables
from coalsense.cli.terminal.text import say, table_lines, write


def print_sweep(keys: list[str], summaries: list[Summary], table_format: str = "text") -> None:
    tables, notes = summary_tables(keys, summaries), summary_notes(summaries)
    if table_format == "csv":
        write(csv_text(*summary_rows(keys, summaries), "\n"))
    elif table_format == "text":
        (_, header, rows), *others = tables
        say(*table_lines(header, rows, left=len(keys)), "")
        for title, header, rows in others:
            say(title, *table_lines(header, rows, left=len(keys)), "")
        say(*notes)
    else:
        write((latex if table_format == "latex" else markdown)(tables, notes, len(keys)))
