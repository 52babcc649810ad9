"""Writes the pages that follow from code or data. A test checks that they are up to date."""

import csv
import re
from pathlib import Path

from controlbus import meter
from controlbus.codec import Codec
from controlbus.messages import DECLARATIONS, MAX_RATES, PHASE_NAMES, Message
from sensing_game.rules import Roster

DOCS = Path(__file__).parent
NOTICE = "<!-- Written by docs/generate.py. -->"


def table(header, rows):
    return [f"| {' | '.join(map(str, row))} |" for row in (header, ["---"] * len(header), *rows)]


def largest_cost(kind, sus, channels, fa_bits):
    declared = DECLARATIONS[kind]
    body = [field.top(sus, channels) for field in declared.fields]
    body += [-1.0 if fa_bits == 64 else 2**fa_bits - 1] * MAX_RATES * declared.carries_rates
    codec = Codec(0, Roster.fixed(sus, channels).su_spans, channels, fa_bits)
    frame = codec.encode(Message(kind, sus, 0, declared.phases[0], channels, tuple(body)))
    bits = meter.bit_costs(sus, channels, 100_000, fa_bits)[kind][len(body)]
    return " / ".join(map(str, (*bits, len(frame))))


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
                [each.name, largest_cost(kind, 10, 5, 64), largest_cost(kind, 500, 100, 8)]
                for kind, each in DECLARATIONS.items()
            ],
        ),
    ]
    for kind, each in DECLARATIONS.items():
        phases = " or ".join(PHASE_NAMES[phase] for phase in each.phases)
        lines += ["", f"## {each.name}", "", each.meaning, "", f"Type {kind}; phase: {phases}."]
        rows = [[f"`{x.name}`", f"{x.lowest} to {x.highest}", x.meaning] for x in each.fields]
        if each.carries_rates:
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
