"""How many SUs each real radio can serve in the paper's slot.

`lean` sends only "idle" votes, so its limit depends on how often SUs read idle. No LoRa vote fits.
"""

from collections.abc import Iterator
from functools import partial

from coalsense.analysis.statistics import Row
from coalsense.experiments.figures.estimates import mean
from coalsense.experiments.figures.experiment import Data, Experiment, Finding, Runs, result_of

_RADIOS = ("802.15.4", "802.11b", "ble", "802.11a")  # no vote fits on LoRa
_SLOTS = 50
_FEWEST_SUS, _MOST_SUS = 5, 160
_PAPERS_SAMPLES = 5
_SETTINGS = [
    *((radio, "robust", _PAPERS_SAMPLES) for radio in _RADIOS),
    ("802.15.4", "lean", _PAPERS_SAMPLES),
    ("802.15.4", "lean", 500),
]


def _serves(radio: str, protocol: str, samples: int, sus: int, seed: int) -> bool:
    network = {"network.sus": sus, "game.search": "eager", "bus.fa_bits": 8}
    network["sensing.samples"] = samples
    stable = list(result_of(network, "model", seed).channel_of.values())
    keys = network | {"network.initial": stable, "medium.radio": radio, "bus.protocol": protocol}
    # Slot 0 is left out, since every SU's first FA rate shares its vote window.
    first, whole = (
        result_of(keys | {"slots": slots}, "sim", seed).messages["VOTE"]
        for slots in (1, 1 + _SLOTS)
    )
    return whole["delivered"] - first["delivered"] >= 0.95 * (whole["copies"] - first["copies"])


def _most_served(radio: str, protocol: str, samples: int, seed: int) -> Row:
    """Doubles the SUs until they are too many, and then bisects to within one part in 50."""
    serves = partial(_serves, radio, protocol, samples, seed=seed)
    served, too_many = 0, _FEWEST_SUS
    while serves(too_many):
        if too_many == _MOST_SUS:
            return {"sus": _MOST_SUS}
        served, too_many = too_many, min(2 * too_many, _MOST_SUS)
    while too_many - served > 1 + served // 50:
        sus = (served + too_many) // 2
        served, too_many = (sus, too_many) if serves(sus) else (served, sus)
    return {"sus": served}


def _findings(data: Data) -> Iterator[Finding]:
    for (radio, protocol, samples), rows in data.items():
        name, meaning = f"served-{radio.replace('.', '-')}-{protocol}", f"{radio}, {protocol}"
        if samples != _PAPERS_SAMPLES:
            name, meaning = f"{name}-{samples}", f"{meaning}, {samples} samples"
        yield Finding(name, f"SUs served: {meaning}", mean(rows, "sus"))


RADIOS = Experiment(
    "radios",
    f"`eager` and 8-bit rates, in slots 1 to {_SLOTS} from a stable partition. "
    f"Each seed's number is found by bisection, up to {_MOST_SUS}.",
    {setting: Runs(6, partial(_most_served, *setting)) for setting in _SETTINGS},
    _findings,
)
