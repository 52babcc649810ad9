"""What the control channel carries, and what it costs to carry less.

`robust` sends less than `paper` at first, because its SUs remember what they overhear. Later it
pays for its beacons.
"""

from collections.abc import Iterator

from coalsense.analysis.statistics import Sample
from coalsense.experiments.figures.curves import Height, draw_curves
from coalsense.experiments.figures.estimates import DATA, mean, percent, percent_of
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, Keys, Table, runs_of

_SLOTS, _SLOT_S = 300, 0.1
_MEAN_RATE_BPS = 5270
"""A medium about as fast as `robust`'s mean rate, which a reader could take for its need."""
_BITS = (4, 5, 6, 8, 12, 16, 64)
_MACS = ("0/X", "1/X")


def _overhead(data: Data) -> Iterator[Finding]:
    paper = data["paper"]
    made = Sample.of(paper, "fa_computations").over(Sample.of(paper, "fa_computations_predicted"))
    assert made is not None
    yield Finding("computations", "`paper`: FA computations, of eq. (22)", made.scaled(100), "%")
    for protocol in ("paper", "robust"):
        rate = mean(data[protocol], "field_bits").scaled(1e-3 / (_SLOTS * _SLOT_S))
        yield Finding(f"{protocol}-rate", f"`{protocol}`: mean rate of field bits", rate, "kbit/s")
    rate = mean(data["robust"], "least_control_rate_bps").scaled(1e-3)
    yield Finding("robust-busiest", "`robust`: rate of the busiest phase", rate, "kbit/s")
    meaning = f"`robust`: runs that end stable at {_MEAN_RATE_BPS:,} bit/s"
    yield Finding("narrow-stable", meaning, percent(data["narrow"], "stable"), "%")
    found = percent_of(data["eager"], data["robust"], "field_bits_until_converged")
    yield Finding("eager-bits", "Field bits to converge, `eager` against `probe`", found, "%")


OVERHEAD = Experiment(
    "overhead",
    f"{_SLOTS} slots.",
    {
        "paper": runs_of(20, {"slots": _SLOTS, "bus.protocol": "paper"}),
        "robust": runs_of(20, {"slots": _SLOTS}),
        "narrow": runs_of(20, {"slots": _SLOTS, "medium.rate_bps": _MEAN_RATE_BPS}),
        # The same `slots`, since that sets the width of every message's slot number.
        "eager": runs_of(20, {"slots": _SLOTS, "game.search": "eager"}),
    },
    _overhead,
)


def _payoff_percent(data: Data) -> Height:
    return lambda mac, bits: percent_of(data[mac, bits], data[mac, 64], "payoff_sum")


def _precision(data: Data) -> Iterator[Finding]:
    for bits in (4, 8):
        found = _payoff_percent(data)("0/X", bits)
        yield Finding(f"payoff-{bits}-bits", f"Sum of payoffs, {bits} bits against 64", found, "%")


def _precision_tables(data: Data) -> list[Table]:
    panels = {"payoff_percent": ("Sum of payoffs, % of that at 64 bits", _payoff_percent(data))}
    title, x_label = "10 SUs, 5 channels", "Bits for an FA rate"
    return [draw_curves("fa-bits", title, _MACS, x_label, _BITS, panels, log_x=True)]


PRECISION = Experiment(
    "precision",
    "In the model.",
    {
        (mac, bits): runs_of(200, {"game.mac": mac, "bus.fa_bits": bits}, "model")
        for mac in _MACS
        for bits in _BITS
    },
    _precision,
    tables=_precision_tables,
)

_SMALL_MESSAGES = {"slots": 1000, "game.search": "eager", "bus.fa_bits": 8}
_WORLDS: dict[str, Keys] = {"still": {}, "moving": {"mobility.speed_mps": 1}}


def _lean(data: Data) -> Iterator[Finding]:
    for world in _WORLDS:
        lean, robust = data["lean", world], data["robust", world]
        for what, key in (("bits", "field_bits"), ("data", DATA)):
            meaning = f"{world.title()}: {what}, `lean` against `robust`"
            yield Finding(f"lean-{world}-{what}", meaning, percent_of(lean, robust, key), "%")


LEAN = Experiment(
    "lean",
    "`eager` and 8-bit rates, for 1,000 slots. Movement is at 1 m/s.",
    {
        (protocol, world): runs_of(6, {"bus.protocol": protocol, **_SMALL_MESSAGES, **keys})
        for protocol in ("robust", "lean")
        for world, keys in _WORLDS.items()
    },
    _lean,
)
