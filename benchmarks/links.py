"""A table of delivery for 50 SUs, against plain loss of the same mean, in `sim`.

With DELIVERY set to a file, such as one that `coalsense links` wrote, it times that table.
"""

import os
from functools import partial
from random import Random

import coalsense
from benchmarks.measuring import medians, seconds, show

SUS, SLOTS = 50, 500


def sparse_table() -> list[list[float]]:
    """As in a large building, where a node hears about one in six of the others."""
    draw = Random(1)
    return [[draw.uniform(0.6, 1) * (draw.random() < 0.16) for _ in range(SUS)] for _ in range(SUS)]


def play(fault: dict[str, object]) -> coalsense.Result:
    return coalsense.run({"slots": SLOTS, "network": {"sus": SUS}, "fault": [fault]}, "sim")


def main() -> None:
    by_link = {"kind": "loss", "delivery": os.environ.get("DELIVERY") or sparse_table()}
    mean = play(by_link).faults[0]["configured_rate"]
    # Uneven links change what SUs send. An even table does not, and so shows the table's own cost.
    even = {"kind": "loss", "delivery": [[1 - mean] * SUS] * SUS}
    faults = {"kind": "loss", "rate": mean}, by_link, even
    plain_s, *tables_s = medians(5, *(partial(seconds, partial(play, x)) for x in faults))
    for name, table_s in zip(("uneven links", "one value for all"), tables_s, strict=True):
        beside = f"loss of {mean:.1%}, {plain_s:.2f} s: {table_s / plain_s:.2f}x the time"
        show(f"{name}, {SUS} SUs, {SLOTS} slots", f"{table_s:.2f} s", beside)
