"""What imperfect sensors do to the PU, and what each defence costs."""

from collections.abc import Iterator

from coalsense.experiments.figures.curves import Height, draw_curves
from coalsense.experiments.figures.estimates import DATA, mean, percent_of, percent_over
from coalsense.experiments.figures.experiment import (
    Data,
    Experiment,
    Finding,
    Keys,
    Runs,
    Table,
    runs_of,
)

_DETECTORS = ("gaussian", "exact")
_MARGINS = {
    "margin-1": ("margin_db", 1),
    "margin-3": ("margin_db", 3),
    "noise-margin-1": ("noise_margin_db", 1),
}


def _margins(data: Data) -> Iterator[Finding]:
    for name, (key, db) in _MARGINS.items():
        for detector in _DETECTORS:
            found = percent_of(data[detector, name], data[detector, "none"], "payoff_sum")
            yield Finding(f"{name}-{detector}", f"`{key} = {db}`, `{detector}`", found, "%")
    found = percent_of(data["wall", 1], data["wall", 0], "payoff_sum")
    yield Finding("noise-wall", "`noise_margin_db = 1`, `gaussian`, 100 samples", found, "%")


MARGINS = Experiment(
    "margins",
    "In the model: the sum of payoffs, against that with the same detector and no margin.",
    {
        (detector, name): runs_of(100, {"sensing": {"detector": detector, key: db}}, "model")
        for detector in _DETECTORS
        for name, (key, db) in {"none": ("margin_db", 0), **_MARGINS}.items()
    }
    | {
        ("wall", db): runs_of(100, {"sensing": {"samples": 100, "noise_margin_db": db}}, "model")
        for db in (0, 1)
    },
    _margins,
)

_SLOTS = 300
_ERRORS_DB = (0, 1, 2, 3)
_DEFENCES: dict[str, Keys] = {
    "no defence": {},
    "margin of 1 dB": {"margin_db": 1},
    "audit": {"audit": True},
    "both": {"margin_db": 1, "audit": True},
}
_NOISE_ERROR = {"kind": "miscalibration", "noise_error_db": 1}


def _with_faults(seeds: int, defence: Keys, *faults: Keys, slots: int = _SLOTS) -> Runs:
    sensing = {"physics": "exact", **defence}
    keys = {"slots": slots, "game.search": "eager", "sensing": sensing, "fault": list(faults)}
    return runs_of(seeds, keys)


def _overestimate(defence: Keys, db: int) -> Runs:
    error = {"kind": "miscalibration", "snr_error_db": db}
    return _with_faults(4, defence, error) if db else _with_faults(4, defence)


def _sensors(data: Data) -> Iterator[Finding]:
    for name, words in (("noise-error", "no margin"), ("noise-covered", "a margin of 1 dB")):
        meaning = f"Noise overrated by 1 dB, {words}: runs really over the limit in 50 slots"
        yield Finding(name, meaning, percent_over(data[name], "true_over_limit_slots", 0), "%")


def _sensor_tables(data: Data) -> list[Table]:
    def mean_of(key: str) -> Height:
        return lambda defence, db: mean(data[defence, db], key)

    worst = "max_true_miss_probability"
    panels: dict[str, tuple[str, Height]] = {
        worst: ("Worst true miss probability", mean_of(worst)),
        "pu_hit_rate": ("Busy slots in which the PU was hit", mean_of("pu_hit_rate")),
        "delivered_percent": (
            "Delivered, % of the first point",
            lambda defence, db: percent_of(data[defence, db], data["no defence", 0], DATA),
        ),
    }
    title = f"10 SUs, 5 channels, eager, {_SLOTS} slots, a limit of 0.01"
    x_label = "Every SU's overestimate of λ (dB)"
    return [draw_curves("sensor-errors", title, _DEFENCES, x_label, _ERRORS_DB, panels)]


SENSORS = Experiment(
    "sensors",
    f"`eager` and exact physics, for {_SLOTS} slots.",
    {
        **{(x, db): _overestimate(_DEFENCES[x], db) for x in _DEFENCES for db in _ERRORS_DB},
        "noise-error": _with_faults(25, {}, _NOISE_ERROR, slots=50),
        "noise-covered": _with_faults(25, {"noise_margin_db": 1}, _NOISE_ERROR, slots=50),
    },
    _sensors,
    tables=_sensor_tables,
)
