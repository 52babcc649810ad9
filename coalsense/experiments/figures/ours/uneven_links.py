"""What the game delivers when links differ, against even loss of the same mean."""

from collections.abc import Iterator
from functools import partial
from itertools import permutations
from random import Random

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.estimates import DATA, percent, percent_of
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, Runs, result_of

_SUS, _SLOTS, _SEEDS, _LOSS = 10, 1000, 60, 0.3
_LINKS = list(permutations(range(_SUS), 2))
_DEAD = round(_LOSS * len(_LINKS))
_LOSSES = {
    "even": [_LOSS] * len(_LINKS),
    "graded": [2 * _LOSS * n / (len(_LINKS) - 1) for n in range(len(_LINKS))],
    "dead": [1.0] * _DEAD + [0.0] * (len(_LINKS) - _DEAD),
}
"""Each has the same mean. A seed deals them out to the links, each direction on its own."""
_SAMPLES = (5, 500)


def _row(links: str, samples: int, seed: int) -> Row:
    table = [[1.0] * _SUS for _ in range(_SUS)]
    dealt = Random(f"links {seed}").sample(_LINKS, len(_LINKS))
    for (sender, receiver), loss in zip(dealt, _LOSSES[links], strict=True):
        table[sender][receiver] = 1.0 - loss
    fault = {"kind": "loss", "delivery": table}
    result = result_of({"slots": _SLOTS, "sensing.samples": samples, "fault": [fault]}, "sim", seed)
    return {key: getattr(result, key) for key in (DATA, "stable")}


def _findings(data: Data) -> Iterator[Finding]:
    for (links, samples), rows in data.items():
        name, setting = f"links-{links}-{samples}", f"{links}, {samples} samples"
        yield Finding(f"{name}-stable", f"Stable: {setting}", percent(rows, "stable"), "%")
        if links != "even":
            found = percent_of(rows, data["even", samples], DATA)
            yield Finding(name, f"Data against even loss: {setting}", found, "%")


UNEVEN_LINKS = Experiment(
    "uneven-links",
    f"{_SLOTS:,} slots. Each seed deals out the links' losses.",
    {
        (links, samples): Runs(_SEEDS, partial(_row, links, samples))
        for samples in _SAMPLES
        for links in _LOSSES
    },
    _findings,
)
