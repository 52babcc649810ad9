"""Writes the pages that follow from code or data. A test checks that they are up to date."""

import csv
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
