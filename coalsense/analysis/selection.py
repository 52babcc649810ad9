"""What a user asks to see of a sweep. An unknown key or value is refused with the nearest."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from coalsense.analysis.labels import Label, Labels, scenario_label, setting_text
from coalsense.analysis.metrics import metric_keys
from coalsense.analysis.statistics import NUMERIC_KEYS, Row, Runs
from coalsense.scenario.files.toml import parse_setting
from coalsense.scenario.keys.values import nearest, plain, to_number, to_rate, to_sequence
from controlbus.names import counted
from deploy.errors import InputError

Setting = tuple[Any, ...]
"""A value for each varied key."""
Pairs = Mapping[Any, Any] | Iterable[str] | str | None
"""A mapping, or one or more texts KEY=VALUE."""


@dataclass
class SweepRuns:
    """A sweep's runs, by setting."""

    name: str
    """Its directory, for messages."""
    manifest: Mapping[str, Any]
    rows: Sequence[Row]

    def __post_init__(self) -> None:
        self.keys: list[str] = self.manifest["keys"]
        self.seeds: int = self.manifest["seeds"]
        groups: dict[Setting, list[Row]] = {self._setting(x): [] for x in self.manifest["settings"]}
        for row in self.rows:
            groups.setdefault(self._setting(row), []).append(row)
        self.runs = {setting: Runs(rows) for setting, rows in groups.items()}

    @cached_property
    def result_keys(self) -> list[str]:
        return [*NUMERIC_KEYS, *metric_keys(self.rows)]

    def values(self, key: str, settings: Iterable[Setting]) -> list[Any]:
        """Those that a varied key has in these settings, in the sweep's order."""
        index = self.keys.index(key)
        return list(dict.fromkeys(setting[index] for setting in settings))

    def label(self, key: str) -> Label:
        """A fault's rate is named for its kind, if that is the same in every setting."""
        with suppress(LookupError, TypeError, ValueError):
            number = int(key.removeprefix("fault.").removesuffix(".rate"))
            (kind,) = {each["fault"][number - 1]["kind"] for each in self.manifest["scenarios"]}
            return scenario_label(key, str(kind))
        return scenario_label(key)

    def _setting(self, labels: Mapping[str, Any]) -> Setting:
        return tuple(map(labels.get, self.keys))


class Selection:
    """Some result keys of some of a sweep's settings, with the names that they are to have."""

    def __init__(
        self,
        sweep: SweepRuns,
        show: str | Iterable[str],
        where: Pairs = None,
        against: Pairs = None,
        label: Pairs = None,
    ) -> None:
        self.sweep = sweep
        names = [x for each in ([show] if isinstance(show, str) else show) for x in each.split(",")]
        self.shown = list(dict.fromkeys(map(self._result_key, names or [""])))
        self.settings = list(sweep.runs)
        for key, values in self._values_named("--where", where).items():
            index = sweep.keys.index(key)
            self.settings = [each for each in self.settings if each[index] in values]
        self.against: dict[str, Any] = {}
        for key, (value, *others) in self._values_named("--against", against).items():
            if others:
                raise InputError(f"--against {key}: takes one value")
            self.against[key] = value
        self.labels = Labels(self._distinct_labels(), self._renamed(label))

    @property
    def varying(self) -> list[str]:
        """The varied keys in which the chosen settings still differ."""
        return [key for key in self.sweep.keys if len(self.values(key)) > 1]

    def values(self, key: str) -> list[Any]:
        return self.sweep.values(key, self.settings)

    def part(self, setting: Setting, keys: Iterable[str]) -> Setting:
        return tuple(setting[self.sweep.keys.index(key)] for key in keys)

    def parts(self, keys: Sequence[str]) -> list[Setting]:
        """Each combination of these keys' values, once."""
        return list(dict.fromkeys(self.part(setting, keys) for setting in self.settings))

    def baseline(self, setting: Setting) -> Setting:
        return tuple(map(self.against.get, self.sweep.keys, setting))

    def baseline_words(self) -> str:
        labels = self.labels
        return " and ".join(
            f"{labels.within_sentence(key).words} = {labels.value_with_unit(key, value)}"
            for key, value in self.against.items()
        )

    def method(self, placed: Sequence[str], intervals: str) -> str:
        """A sentence on the runs, on what shows any intervals, and on the keys not `placed`."""
        parts = [f"{counted(self.sweep.seeds, 'run')} of each setting"]
        parts += [f"{intervals} are 95% intervals"] * bool(intervals)
        for key in self.sweep.keys:
            if key not in placed:
                value = self.labels.value_with_unit(key, *self.values(key))
                parts.append(f"{self.labels.within_sentence(key).words}: {value}")
        return f"{'; '.join(parts)}."

    def varied_key(self, flag: str, name: str) -> str:
        keys = self.sweep.keys
        if key := _spelt(name, keys):
            return key
        if not keys:
            raise InputError(f"{flag} {name}: {self.sweep.name} varies no key")
        raise InputError(
            f"{flag} {name}: {self.sweep.name} varies only {', '.join(keys)}; "
            f"the nearest is {nearest(str(name), keys)}"
        )

    def _result_key(self, name: str) -> str:
        keys = self.sweep.result_keys
        if key := _spelt(name, keys):
            return key
        raise InputError(
            f"--show {name}: {self.sweep.name} has no such result with a mean; "
            f"the nearest is {nearest(name, keys)}"
        )

    def _values_named(self, flag: str, pairs: Pairs) -> dict[str, list[Any]]:
        found: dict[str, list[Any]] = {}
        for name, given in _items(flag, "KEY=VALUE", pairs):
            key = self.varied_key(flag, name)
            values = self.sweep.values(key, self.sweep.runs)
            # A list is one value if the sweep has it, and otherwise any of several.
            for each in [given] if _meant(given, values) else to_sequence(given) or [given]:
                if not (meant := _meant(each, values)):
                    texts = list(map(setting_text, values))
                    raise InputError(
                        f"{flag} {key}={setting_text(each)}: {self.sweep.name} has no such "
                        f"value; the nearest is {_nearest_value(each, values)}"
                        + f", of {', '.join(texts)}"
                        * (1 < len(texts) <= 8)
                    )
                found.setdefault(key, []).append(meant[0])
        return found

    def _distinct_labels(self) -> dict[str, Label]:
        labels = {key: self.sweep.label(key) for key in self.sweep.keys}
        uses = Counter(label.words for label in labels.values())
        return {
            key: x if uses[x.words] == 1 else x._replace(words=f"{x.words}, {key}")
            for key, x in labels.items()
        }

    def _renamed(self, pairs: Pairs) -> dict[str, str]:
        sweep = self.sweep
        keys = [*sweep.keys, *sweep.result_keys]
        values = [value for key in sweep.keys for value in sweep.values(key, sweep.runs)]
        renamed: dict[str, str] = {}
        for old, new in _items("--label", "OLD=NEW", pairs):
            splits = [(old, str(new))]
            while not isinstance(pairs, Mapping) and "=" in splits[0][1]:  # a value may have one
                more, _, rest = splits[0][1].partition("=")
                splits.insert(0, (f"{splits[0][0]}={more}", rest))
            for name, words in splits:
                key = _spelt(name, keys)
                if names := [*map(setting_text, _meant(name, values)), *([key] if key else [])]:
                    renamed |= dict.fromkeys(names, words.strip())
                    break
            else:
                known = [*sweep.keys, *self.shown, *map(setting_text, values)]
                raise InputError(
                    f"--label {old}: is no key or value of {sweep.name}; "
                    f"the nearest is {nearest(str(old), known)}"
                )
        return renamed


def _items(flag: str, form: str, pairs: Pairs) -> list[tuple[Any, Any]]:
    if isinstance(pairs, Mapping):
        return list(pairs.items())
    items = []
    for text in to_sequence(pairs or ()):
        name, equals, value = str(text).partition("=")
        if not (equals and name.strip()):
            raise InputError(f"{flag} {text}: write {form}")
        items.append((name.strip(), value.strip()))
    return items


def _spelt(name: object, keys: Sequence[str]) -> str | None:
    """The key that `name` is, in any letter case, and with - for _."""
    text = str(name).strip()
    folded = {key.casefold().replace("-", "_"): key for key in keys}
    return text if text in keys else folded.get(text.casefold().replace("-", "_"))


def _meant(given: object, values: Sequence[Any]) -> list[Any]:
    """The values that are `given`, as the tables print it or as `--vary` would take it."""
    text = setting_text(plain(given))
    if exact := [value for value in values if setting_text(value) == text]:
        return exact
    spellings = {text}
    for read in (to_number, to_rate, lambda x: str(parse_setting("", x))):
        with suppress(ValueError):
            spellings.add(setting_text(read(text)))
    # A fault's keys may be in any order.
    folded = [sorted(each.casefold().split()) for each in spellings]
    return [x for x in values if sorted(setting_text(x).casefold().split()) in folded]


def _nearest_value(given: object, values: Sequence[Any]) -> str:
    with suppress(ValueError):
        number, numbers = to_number(given), [x for x in values if type(x) in (int, float)]
        return setting_text(min(numbers, key=lambda value: abs(value - number)))
    return nearest(setting_text(given), list(map(setting_text, values)))
