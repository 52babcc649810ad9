"""The end of a run, on the terminal."""

import shlex
from pathlib import Path

from coalsense.analysis import verdict
from coalsense.analysis.presentations import presentation_of
from coalsense.cli.terminal.text import Notices, say, table_lines
from monitor.result import Result

_LISTED_SUS = 60


def print_summary(result: Result, folder: Path) -> None:
    presentation = presentation_of(result)
    if rows := presentation.su_rows(result):
        say(*table_lines(presentation.su_header, rows[:_LISTED_SUS]))
        if len(rows) > _LISTED_SUS:
            say(f"... and {len(rows) - _LISTED_SUS} more in result.json")
        say("")
    if result.faults:
        say(*table_lines(*verdict.fault_table(result), left=2), "")
    if result.metrics:
        say(*table_lines(*verdict.metric_table(result), left=1), "")
    say(verdict.headline(result), *presentation.sentences(result))
    if result.violations and (folder / "messages.jsonl").exists():
        say(f"To see what led to it: coalsense trace {shlex.quote(str(folder))}")
    elif result.violations:
        say("To see what led to it, run it again with --trace, and then use coalsense trace.")
    say(f"Record: {folder}")


def print_warnings(result: Result) -> None:
    new = [line for line in verdict.warnings(result) if line not in Notices.said]
    say(*(f"coalsense: {line}" for line in new), error=True)
