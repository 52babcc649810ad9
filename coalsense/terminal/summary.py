"""The end of a run, on the terminal."""

from pathlib import Path

from coalsense import verdict
from coalsense.terminal.text import say, si, table_lines
from monitor.result import Result

_LISTED_SUS = 60


def print_summary(result: Result, folder: Path) -> None:
    seats = sorted(result.channel_of.items(), key=lambda seat: seat[::-1])
    rows = [
        (
            channel,
            su,
            f"{result.payoffs[su]:.4f}",
            f"{result.shares[su]:.1%}",
            si(result.rates_bps[su], "bit/s"),
        )
        for su, channel in seats[:_LISTED_SUS]
    ]
    if rows:
        say(*table_lines(("Channel", "SU", "Payoff", "Slot share", "Rate"), rows))
        if len(seats) > len(rows):
            say(f"... and {len(seats) - len(rows)} more in result.json")
        say("")
    if result.faults:
        say(*table_lines(verdict.FAULT_HEADER, verdict.fault_rows(result), left=2), "")
    say(
        verdict.headline(result),
        f"Payoff sum {result.payoff_sum:.4f} (from {result.initial_payoff_sum:.4f}), "
        f"throughput {si(result.throughput_bps, 'bit/s')}.",
        f"Record: {folder}",
    )


def print_warnings(result: Result) -> None:
    say(*(f"coalsense: {line}" for line in verdict.warnings(result)), error=True)
