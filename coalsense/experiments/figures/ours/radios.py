"""How many SUs each real radio can serve in the paper's slot."""

from collections.abc import Iterator
from functools import partial

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.estimates import mean
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, Runs, result_of

_RADIOS = ("802.15.4", "802.11b", "ble", "802.11a")  # no vote fits on LoRa
_SLOTS = 50
_FEWEST_SUS, _MOST_SUS = 5, 160


def _serves(radio: str, protocol: str, sus: int, seed: int) -> bool:
    network = {"network.sus": sus, "game.search": "eager", "bus.fa_bits": 8}
    stable = list(result_of(network, "model", seed).channel_of.values())
    keys = network | {"network.initial": stable, "medium.radio": radio, "bus.protocol": protocol}
    # Slot 0 is left out, since every SU's first FA rate shares its vote window.
    first, whole = (
        result_of(keys | {"slots": slots}, "sim", seed).messages["VOTE"]
        for slots in (1, 1 + _SLOTS)
    )
    return whole["delivered"] - first["delivered"] >= 0.95 * (whole["copies"] - first["copies"])


def _most_served(radio: str, protocol: str, seed: int) -> Row:
    """Doubles the SUs until they are too many, and then bisects to within one part in 50."""
    served, too_many = 0, _FEWEST_SUS
    while _serves(radio, protocol, too_many, seed):
        if too_many == _MOST_SUS:
            return {"sus": _MOST_SUS}
        served, too_many = too_many, min(2 * too_many, _MOST_SUS)
    while too_many - served > 1 + served // 50:
        sus = (served + too_many) // 2
        served, too_many = (sus, too_many) if _serves(radio, protocol, sus, seed) else (served, sus)
    return {"sus": served}


def _findings(data: Data) -> Iterator[Finding]:
    for radio, protocol in data:
        name = f"served-{radio.replace('.', '-')}-{protocol}"
        yield Finding(name, f"SUs served: {radio}, {protocol}", mean(data[radio, protocol], "sus"))


RADIOS = Experiment(
    "radios",
    f"`eager` and 8-bit rates, in slots 1 to {_SLOTS} from a stable partition. "
    f"Each seed's number is found by bisection, up to {_MOST_SUS}.",
    {
        (radio, protocol): Runs(6, partial(_most_served, radio, protocol))
        for radio in _RADIOS
        for protocol in ("robust", "lean")
    },
    _findings,
)
