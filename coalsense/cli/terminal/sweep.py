"""A sweep's summary, on the terminal."""

from coalsense.analysis.statistics import Summary, summary_notes, summary_table
from coalsense.cli.terminal.text import say, table_lines


def print_sweep(keys: list[str], summaries: list[Summary]) -> None:
    say(*table_lines(*summary_table(keys, summaries), left=len(keys)))
    say(*summary_notes(summaries))
