"""Writes the pages that follow from code or data. A test checks that they are up to date."""

import csv
from pathlib import Path

from controlbus.codec import Codec
from controlbus.messages import FIELDS, MAX_RATES, NAMES, PHASE_NAMES, TYPES, RatesMessage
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
    frame = Codec(0, Roster.fixed(sus, channels).su_spans, channels, fa_bits).encode(message)
    cost = Meter(sus, channels, 100_000, fa_bits).cost(message, frame)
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
        lines += ["", f"## {NAMES[each.kind]}", "", each.__doc__, ""]
        lines.append(f"Type {each.kind}; phase: {phases}.")
        rows = [
            [f"`{name}`", f"{x.lowest} to {x.highest}", x.meaning] for name, x in fields.items()
        ]
        if issubclass(each, RatesMessage):
            rows.append(["rates", f"1 to {MAX_RATES} of them", "log p, or its code at `fa_bits`"])
        if rows:
            lines += ["", *table(["Field", "Values", "Meaning"], rows)]
    return "\n".join(lines) + "\n"


def figures():
    def found(claim):
        value, low, high = (f"{float(claim[x] or 0):.3g}" for x in ("value", "ci_low", "ci_high"))
        return value if low == high else f"{value} [{low}, {high}]"

    with open(DOCS / "figures" / "claims.csv", newline="") as file:
        rows = [
            [
                claim["figure"],
                claim["claim"],
                f"{claim['measure']}: {claim['criterion']}",
                found(claim),
                claim["verdict"] if claim["verdict"] == "holds" else f"**{claim['verdict']}**",
            ]
            for claim in csv.DictReader(file)
        ]
    before = (DOCS / "figures.md").read_text(encoding="utf-8").partition(NOTICE)[0]
    header = ["Fig.", "Claim", "Test", "Measured", "Verdict"]
    return before + "\n".join([NOTICE, "", *table(header, rows)]) + "\n"


PAGES = {"messages.md": messages, "figures.md": figures}

if __name__ == "__main__":
    for name, page in PAGES.items():
        text = page()
        (DOCS / name).write_text(text, encoding="utf-8")
