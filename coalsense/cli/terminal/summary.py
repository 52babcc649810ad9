"""The end of a run, on the terminal."""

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
        say(*table_lines(verdict.FAULT_HEADER, verdict.fault_rows(result), left=2), "")
    say(verdict.headline(result), *presentation.sentences(result), f"Record: {folder}")


def print_warnings(result: Result) -> None:
    new = [line for line in verdict.warnings(result) if line not in Notices.said]
    say(*(f"coalsense: {line}" for line in new), error=True)
