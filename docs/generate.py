"""Writes the pages that follow from code or data. A test checks that they are up to date."""

import csv
import re
from pathlib import Path

from controlbus.codec import Codec
from controlbus.messages import FIELDS, MAX_RATES, NAMES, PHASE_NAMES, TYPES, Dialect, RatesMessage
from controlbus.meter import Meter
from sensing_game.rules import Roster

DOCS = Path(__file__).parent
NOTICE = "<!-- Written by docs/generate.py. -->"


def table(header, rows):
    return [f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows)]


def largest_cost(message_type, sus, channels, fa_bits):
    body = [field.top(sus, channels) for field in FIELDS[message_type].values()]
    if issubclass(message_type, RatesMessage):
        body.append((-1.0 if fa_bits == 64 else 2**fa_bits - 1,) * MAX_RATES)
    message = message_type(sus, 0, min(message_type.phases), channels, *body)
    frame = Codec(0, Roster.fixed(sus, channels).su_spans, channels, Dialect(fa_bits)).encode(
        message
    )
    cost = Meter(sus, channels, 100_000, Dialect(fa_bits)).cost(message, frame)
    return f"{cost.paper_bits} / {cost.field_bits} / {cost.payload_bytes}"


def messages():
    lines = [
        "# Control messages",
        "",
        NOTICE,
        "",
        "The frame around these fields is in [the protocol](protocol.md#frames), and the layers",
        "are in [overhead](overhead.md). Each cell is the largest `paper_bits` / `field_bits` /",
        "`payload_bytes` of one message, in a run of up to 100,000 slots.",
        "",
        *table(
            ["Type", "10 SUs, 5 channels, 64-bit rates", "500 SUs, 100 channels, 8-bit rates"],
            [
                [NAMES[each.kind], largest_cost(each, 10, 5, 64), largest_cost(each, 500, 100, 8)]
                for each in TYPES
            ],
        ),
    ]
    for each, fields in FIELDS.items():
        phases = " or ".join(PHASE_NAMES[phase] for phase in each.phases)
        lines += [
            "",
            f"## {NAMES[each.kind]}{'' if each in TYPES else ', a variant'}",
            "",
            each.__doc__,
            "",
        ]
        lines.append(f"Type {each.kind}; phase: {phases}.")
        rows = [
            [f"`{name}`", f"{x.lowest} to {x.highest}", x.meaning] for name, x in fields.items()
        ]
        if issubclass(each, RatesMessage):
            rows.append(["rates", f"1 to {MAX_RATES} of them", "log p, or its code at `fa_bits`"])
        if rows:
            lines += ["", *table(["Field", "Values", "Meaning"], rows)]
    return "\n".join(lines) + "\n"


def read(name):
    with open(DOCS / "figures" / name, newline="") as file:
        return list(csv.DictReader(file))


def with_interval(row, key, form):
    value, low, high = (format(float(row[x] or 0), form) for x in (key, "ci_low", "ci_high"))
    return value if low == high else f"{value} [{low}, {high}]"


def efficiency_table():
    rows, by_reading = read("efficiency.csv"), {}
    for row in rows:
        reading = row["energy"], row["average"], row["baseline_maximises"], row["runs"]
        by_reading.setdefault(reading, []).append(with_interval(row, "lead_percent", "+.1f"))
    header = ["Energy counted", "Efficiency is", "A hedonic SU maximises", "Seeds"]
    games = dict.fromkeys(row["game"] for row in rows)
    return table([*header, *games], [[*reading, *leads] for reading, leads in by_reading.items()])


def claims_table():
    rows = [
        [
            claim["figure"],
            claim["claim"],
            f"{claim['measure']}: {claim['criterion']}",
            with_interval(claim, "value", ".3g"),
            claim["runs"],
            claim["verdict"] if claim["verdict"] == "holds" else f"**{claim['verdict']}**",
        ]
        for claim in read("claims.csv")
    ]
    return table(["Fig. or section", "Claim", "Test", "Measured", "Runs", "Verdict"], rows)


def figures():
    """The page as it stands, with the table after each notice written anew."""
    tables = iter([efficiency_table(), claims_table()])
    return re.sub(
        rf"{re.escape(NOTICE)}\n(\n(\|.*\n)+)?",
        lambda _: "\n".join([NOTICE, "", *next(tables), ""]),
        (DOCS / "figures.md").read_text(encoding="utf-8"),
    )


PAGES = {"messages.md": messages, "figures.md": figures}

if __name__ == "__main__":
    for name, page in PAGES.items():
        text = page()
        (DOCS / name).write_text(text, encoding="utf-8")
