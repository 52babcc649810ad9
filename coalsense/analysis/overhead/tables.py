"""The overhead statement laid out as tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from coalsense.analysis.overhead.lines import Line
from coalsense.analysis.overhead.modes import ACCOUNTINGS
from coalsense.analysis.overhead.periods import Period
from coalsense.analysis.overhead.statement import Statement
from coalsense.analysis.units import si

Table = tuple[str, Sequence[str], list[Sequence[object]]]
_IN_WORDS = {3: "three", 4: "four"}


def tables(statement: Statement) -> list[Table]:
    """Titles, headers and rows, for the terminal and for the report."""

    def compared(lines: list[Line]) -> list[Sequence[object]]:
        return [
            (
                x.what,
                "-" if x.predicted is None else f"{x.predicted:,}",
                f"{x.measured:,}",
                x.verdict,
            )
            for x in lines
        ]

    accounts, columns = statement.messages, ("sent", *ACCOUNTINGS[statement.run_mode].layers)
    traffic = {name: _traffic(account, columns) for name, account in accounts.items()}
    traffic["all"] = tuple(map(sum, zip(*traffic.values(), strict=True)))
    by_type: list[Sequence[object]] = [
        (name, *(f"{count:,}" for count in counts))
        for name, counts in traffic.items()
        if any(counts) or name == "all"
    ]
    all_bits = sum(account["field_bits"] for account in accounts.values()) or 1
    every: list[Table] = [
        (
            "Predicted against measured",
            ("", "Predicted", "Measured", "Verdict"),
            compared([line for line in statement.claims if line.predicted is not None]),
        ),
        (
            "The meter against a second count",
            ("", "Senders", "Receivers", "Verdict"),
            compared(statement.counts),
        ),
        (f"The whole run, in {_IN_WORDS[len(columns) - 1]} layers", ("Type", *columns), by_type),
        (
            "What the paper leaves out",
            ("", "field_bits", "Of all"),
            [
                (what, f"{bits:,}", f"{bits / all_bits:.1%}")
                for what, bits in statement.left_out_field_bits.items()
            ],
        ),
        (
            "The mean control rate",
            ("Period", "Slots", "field_bits a slot", "Control rate", "Wire rate", "Control/data"),
            [_period_row(name, period) for name, period in statement.periods.items()],
        ),
        (
            "The mean message, as the radios are timed",
            ("Type", "field_bits", "Bytes timed"),
            [
                _timed_row(name, accounts[name], timed)
                for name, timed in (statement.timed_bytes or {}).items()
            ],
        ),
        (
            "The mean time on the air",
            ("Radio", "Of the run"),
            [
                (radio, _percent(fraction))
                for radio, fraction in (statement.radio_airtime_fractions or {}).items()
                if fraction
            ],
        ),
    ]
    return [(title, header, rows) for title, header, rows in every if rows]


def _traffic(account: Mapping[str, Any], columns: Sequence[str]) -> tuple[int, ...]:
    return tuple(account[column] for column in columns)


def _timed_row(name: str, account: Mapping[str, Any], timed_bytes: int) -> Sequence[object]:
    return name, *(f"{x / account['sent']:.4g}" for x in (account["field_bits"], timed_bytes))


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.3g}%" if fraction < 1 else f"{fraction:,.0%}"


def _period_row(name: str, period: Period) -> Sequence[object]:
    ratio = period.control_to_data
    return (
        name,
        f"{period.slots:,.0f}",
        f"{period.field_bits / period.slots:,.0f}",
        si(period.control_bps, "bit/s"),
        si(period.wire_bps, "bit/s"),
        "-" if ratio is None else f"{100 * ratio:.3g}%",
    )
