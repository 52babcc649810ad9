"""A sweep's summary, on the terminal."""

from coalsense.sweeps.statistics import Summary, summary_table
from coalsense.terminal.text import say, table_lines


def print_sweep(keys: list[str], summaries: list[Summary]) -> None:
    say(*table_lines(*summary_table(keys, summaries), left=len(keys)))
    say("Means with 95% intervals; (n) marks a mean over only the n runs that had a value.")
