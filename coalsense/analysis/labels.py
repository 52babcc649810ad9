"""The words and units by which plots and tables name keys and values."""

import ast
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from coalsense.analysis.metrics import is_metric
from coalsense.analysis.units import prefix_for, unit_of

_TAKE_PREFIXES = "bit", "bit/s", "bit/J", "B", "Hz"


class Label(NamedTuple):
    """What a key is, and its unit if it has one."""

    words: str
    unit: str = ""

    def __str__(self) -> str:
        is_said = not self.unit or f"({self.unit})" in self.words
        return self.words if is_said else f"{self.words} ({self.unit})"

    def prefixed(self, values: Iterable[float]) -> tuple[float, "Label"]:
        """What to divide these values by, and the label with that unit, such as Mbit/s."""
        largest = max(map(abs, values), default=0) if self.unit in _TAKE_PREFIXES else 0
        scale, prefix = prefix_for(largest)
        return scale, self._replace(unit=prefix + self.unit)


# Any other key's name already reads as words.
_RESULT_WORDS = {
    "ok": "Runs that pass every check",
    "complete": "Runs that were completed",
    "converged": "Runs that end converged",
    "stable": "Runs that end stable",
    "curve": "Runs with encryption",
    "replayable": "Runs that can be replayed",
    "kept_up": "Runs that keep up",
    "slots": "Slots played",
    "stable_slot": "Time to a stable partition",
    "first_converged_slot": "First convergence",
    "converged_slot": "Last convergence",
    "last_switch_slot": "Last switch",
    "recovery_slots": "Time to recover",
    "awake_at_end": "SUs awake at the end",
    "views_at_end": "Different views at the end",
    "switch_count": "Switches",
    "over_limit_slots": "Slots over the PU limit, as SUs reckon",
    "true_over_limit_slots": "Slots really over the PU limit",
    "max_miss_probability": "Worst miss probability, as SUs reckon",
    "max_true_miss_probability": "Worst real miss probability",
    "payoff_sum": "Sum of payoffs",
    "initial_payoff_sum": "Sum of payoffs at the start",
    "optimum_payoff_sum": "Best sum of payoffs",
    "optimum_ratio": "Sum of payoffs, over the best",
    "throughput_bps": "Throughput by the formulas",
    "net_throughput_bps": "Data delivered",
    "observed_throughput_bps": "Data delivered, sensing time not taken off",
    "delivered_bits": "Data delivered",
    "guard_cost_bits": "The guard's cost",
    "fairness": "Jain's fairness index",
    "dissatisfied_rate_sus": "SUs dissatisfied with their rate",
    "dissatisfied_rate_loss": "Dissatisfied SUs' relative loss of rate",
    "dissatisfied_energy_sus": "SUs dissatisfied with their efficiency",
    "dissatisfied_energy_loss": "Dissatisfied SUs' relative loss of efficiency",
    "fa_computations_predicted": "FA computations, by eq. (22)",
    "opportunities_kept_steady": "Opportunities kept once settled",
    "multiple_winner_slots": "Slots with several winners",
    "simultaneous_switch_slots": "Slots with several switches",
    "disagreeing_view_slots": "Slots with views that differ",
    "overrun_slots": "Ticks that slipped",
    "paper_bits": "Control traffic, as the paper counts",
    "field_bits": "Control traffic, all fields",
    "field_bits_until_converged": "Control traffic until convergence",
    "payload_bytes": "Control traffic, encoded",
    "wire_bytes": "Control traffic on the wire",
    "socket_bytes": "Control traffic at the sockets",
    "action_bits": "Actions",
    "vote_bits": "Votes",
    "fa_bits": "FA exchange",
    "sent": "Messages sent",
    "dropped": "Copies dropped",
}
_SCENARIO_LABELS = {
    "bus.loss": Label("Loss rate"),
    "bus.fa_bits": Label("Precision of an FA rate", "bits"),
    "bus.beacon_slots": Label("Beacon period", "slots"),
    "bus.forget_slots": Label("Time to forget an SU", "slots"),
    "network.sus": Label("Number of SUs"),
    "network.channels": Label("Number of channels"),
    "network.area_m": Label("Side of the area", "m"),
    "network.slot_ms": Label("Slot length", "ms"),
    "sensing.time_ms": Label("Sensing time", "ms"),
    "sensing.power_mw": Label("Sensing power", "mW"),
    "sensing.rule": Label("Fusion rule"),
    "pu.traffic": Label("PU traffic"),
    "pu.mean_busy_slots": Label("PU's mean busy time", "slots"),
    "medium.rate_bps": Label("Control channel's rate", "bit/s"),
    "slots": Label("Run length", "slots"),
    "max_slots": Label("Longest run", "slots"),
    "burst_slots": Label("Mean burst", "slots"),
    "network.sync_margin_ms": Label("Margin for clock errors", "ms"),
    "offset_ms": Label("Clock offset", "ms"),
    "ppm": Label("Clock drift", "ppm"),
    "at": Label("Start", "slot"),
    "until": Label("End", "slot"),
}
_SCENARIO_UNITS = {
    **{"bps": "bit/s", "db": "dB", "hz": "Hz", "mps": "m/s", "mw": "mW", "us": "µs"},
    **{unit: unit for unit in ("bits", "m", "ms", "s", "slots")},
}
_CAPITALS = {"su": "SU", "sus": "SUs", "pu": "PU", "fa": "FA", "mac": "MAC", "snr": "SNR"}


def result_label(key: str) -> Label:
    """Of a result key, a metric, or a column such as `messages.FA.sent`."""
    if is_metric(key):  # a user's name has no unit that we know
        return Label(_in_words(key.partition(".")[2]))
    *owner, name = key.split(".")
    unit = unit_of(key) or ("slots" if name.endswith("_slot") or name == "recovery_slots" else "")
    words = _RESULT_WORDS.get(name) or _in_words(name.rpartition("_")[0] if unit else name)
    if owner:
        whose = f"Group {owner[1]}" if owner[0] == "groups" else _in_words(owner[1])
        words = f"{whose}: {in_lower(words)}"
    return Label(words, unit)


def scenario_label(key: str, fault_kind: str = "fault") -> Label:
    """Of a varied key, or of the heading of named settings."""
    section, _, name = key.rpartition(".")
    if not section or "_options" in section:
        return _SCENARIO_LABELS.get(key) or Label(_in_words(name))
    if section.startswith("fault.") and name == "rate":
        return Label(_in_words(f"{fault_kind}_rate"))
    start, _, ending = name.rpartition("_")
    unit = _SCENARIO_UNITS.get(ending, "") if start else ""
    known = _SCENARIO_LABELS.get(key) or _SCENARIO_LABELS.get(name)
    return known or Label(_in_words(start if unit else name), unit)


def _in_words(name: str) -> str:
    words = " ".join(_CAPITALS.get(word, word) for word in name.split("_"))
    return re.sub("^[a-z]", lambda letter: letter[0].upper(), words)


def in_lower(words: str) -> str:
    """For the middle of a sentence. An abbreviation stays as it is."""
    return re.sub("^[A-Z](?=[a-z])", lambda letter: letter[0].lower(), words)


class Labels:
    """The names of one sweep's keys and values, with the user's own in place of ours."""

    def __init__(self, varied: Mapping[str, Label], renamed: Mapping[str, str]) -> None:
        self._varied, self._renamed = varied, renamed

    def shown(self, key: str) -> Label:
        return self._own(key, result_label(key))

    def varied(self, key: str) -> Label:
        return self._own(key, self._varied[key])

    def within_sentence(self, key: str) -> Label:
        label = self._varied[key]
        return self._own(key, label._replace(words=in_lower(label.words)))

    def value(self, value: object) -> str:
        return self._renamed.get(text := setting_text(value), text)

    def renames(self, values: Iterable[object]) -> bool:
        return any(setting_text(value) in self._renamed for value in values)

    def value_with_unit(self, key: str, value: Any) -> str:
        if type(value) not in (int, float) or self.renames([value]):
            return self.value(value)
        scale, (_, unit) = self._varied[key].prefixed([value])
        text = setting_text(value / scale)
        return f"slot {text}" if unit == "slot" else f"{text} {unit}".strip()

    def _own(self, key: str, ours: Label) -> Label:
        return ours._replace(words=self._renamed.get(key, ours.words))


def setting_text(value: object) -> str:
    """A sweep stores a list of faults as Python prints it; this gives `crash sus=[3] at=20`."""
    if isinstance(value, str) and value.startswith("[{"):
        try:
            return "; ".join(_entry_text(dict(entry)) for entry in ast.literal_eval(value))
        except (ValueError, TypeError, SyntaxError, RecursionError):
            return value
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _entry_text(entry: dict[str, object]) -> str:
    kind = [str(entry.pop("kind"))] if "kind" in entry else []
    given = {key: value for key, value in entry.items() if (key, value) != ("at", 0)}
    pairs = [f"{key}={setting_text(value)}" for key, value in given.items()]
    return " ".join([*kind, *pairs]).replace(", ", ",").replace("'", "")
