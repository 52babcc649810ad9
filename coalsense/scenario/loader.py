"""From a file or a mapping, and overrides, to a checked scenario or one clear complaint."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from coalsense.scenario import consistency
from coalsense.scenario.consistency import TABLE_KEYS, Inconsistent
from coalsense.scenario.schema import SECTIONS, Scenario
from coalsense.scenario.table import read_table
from coalsense.scenario.text import read_text
from coalsense.scenario.toml import parse_toml
from coalsense.scenario.values import nearest, plain, to_integer, to_sequence
from deploy.errors import InputError

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario | None

_LISTS = ("fault", "event")
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def load(source: Source = None, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a TOML file, a mapping of the same shape, another scenario, or the defaults.

    `overrides` maps dotted keys to values: {"bus.loss": 0.3, "fault.1.rate": 0.5}. None puts a key
    back to its default. Raises InputError, naming the file, the key and the cause.
    """
    return finish(*read(source), overrides or {})


def read(source: Source) -> tuple[dict[str, Any], str]:
    """The keys as given, with CSV paths made absolute, and what to call their source."""
    if isinstance(source, Scenario):
        return source.to_dict(), ""
    if source is None or isinstance(source, Mapping):
        return _normalised(source or {}, ""), ""
    path = Path(source)
    keys = _normalised(parse_toml(read_text(path), str(path)), f"{path}: ")
    keys.setdefault("name", path.stem.encode(errors="replace").decode())
    network = keys.get("network")
    for key in TABLE_KEYS:
        if isinstance(network, dict) and isinstance(network.get(key), str):
            network[key] = _beside(path, network[key].strip())
    return keys, f"{path}: "


def finish(keys: dict[str, Any], prefix: str, overrides: Mapping[str, Any]) -> Scenario:
    keys = _normalised(keys, prefix)
    overridden = [_override(keys, dotted, value) for dotted, value in _flat(overrides).items()]
    try:
        _read_tables(keys)
        scenario = Scenario.model_validate(keys)
        consistency.check(scenario)
    except ValidationError as error:
        errors = error.errors(include_url=False)
        # A misspelt key also shows up as a missing one; the misspelling is the thing to say.
        key, cause = _explain(min(errors, key=lambda each: each["type"] != "extra_forbidden"))
    except Inconsistent as error:
        key, cause = error.key, error.cause
    else:
        return scenario
    from_override = any(f"{dotted}.".startswith(f"{key}.") for dotted in overridden)
    raise InputError(f"{'' if from_override else prefix}{key}: {cause}")


def _beside(scenario_file: Path, name: str) -> Path:
    path = scenario_file.parent / os.path.expanduser(name)
    with_slashes = scenario_file.parent / name.replace("\\", "/")
    return with_slashes if not os.path.exists(path) and os.path.exists(with_slashes) else path


def key_name(text: object) -> str:
    return str(text).strip().casefold().replace("-", "_")


def _normalised(keys: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """A copy with keys in lower case, and faults and events as lists."""
    copy: dict[str, Any] = {}
    for given, value in keys.items():
        key = key_name(given)
        if key in copy:
            raise InputError(f"{prefix}{key}: is given twice")
        if key in _LISTS:
            value = [
                _normalised(each, prefix) if isinstance(each, Mapping) else each
                for each in to_sequence(value)
            ]
        elif isinstance(value, Mapping):
            value = _normalised(value, prefix)
        copy[key] = value
    return copy


def _flat(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """{"bus": {"loss": 0.3}} sets that one key, and leaves the rest of the section as it was."""
    flat: dict[str, Any] = {}
    for key, value in overrides.items():
        if isinstance(value, Mapping) and key_name(key) not in _LISTS:
            flat |= {f"{key}.{inner}": each for inner, each in value.items()}
        else:
            flat[key] = value
    return flat


def _override(keys: dict[str, Any], dotted: str, value: Any) -> str:
    dotted = key_name(dotted)
    *parents, last = dotted.split(".")
    place: Any = keys
    for depth, part in enumerate(parents):
        if isinstance(place, list):
            if not part.isdecimal() or not 1 <= int(part) <= len(place) + 1:
                raise InputError(f"{dotted}: there are {len(place)}, numbered from 1")
            if int(part) > len(place):
                place.append({})
            place = place[int(part) - 1]
        elif isinstance(place, dict):
            place = place.setdefault(part, [] if depth == 0 and part in _LISTS else {})
    if isinstance(place, list):
        raise InputError(f"{dotted}: say which one, as in {parents[0]}.1.{last}")
    if not isinstance(place, dict):
        raise InputError(f"{dotted}: {'.'.join(parents)} is a value, not a section")
    if value is None and dotted not in _all_keys() and parents[:1] not in (["fault"], ["event"]):
        value = ""  # so that the unknown key is reported
    if value is None:
        place.pop(last, None)
    else:
        place.update(_normalised({last: value}, ""))
    return dotted


def _read_tables(keys: dict[str, Any]) -> None:
    """Measured SNRs imply the numbers of SUs and channels, less those that events add later."""
    network = keys.get("network")
    if not isinstance(network, dict):
        return
    for key in TABLE_KEYS:
        table = plain(network.get(key))
        if isinstance(table, str | os.PathLike):
            try:
                table = network[key] = read_table(Path(table), key.endswith("_db"))
            except InputError as error:
                cause = str(error).replace("the key that ends in _db", f"{key}_db")
                raise Inconsistent(f"network.{key}", cause) from None
        if isinstance(table, list | tuple) and table:
            columns = len(to_sequence(table[0]))
            network.setdefault("sus", len(table) - _added(keys, "add_sus"))
            if columns > 1 or (columns and key.startswith("pu")):
                network.setdefault("channels", columns - _added(keys, "add_channels"))


def _added(keys: dict[str, Any], key: str) -> int:
    try:
        return sum(to_integer(event.get(key, 0)) for event in keys.get("event", ()))
    except (ValueError, AttributeError):
        return 0  # the event itself is refused later


def _all_keys() -> list[str]:
    return list(Scenario.model_fields) + [
        f"{name}.{key}"
        for name, section in SECTIONS.items()
        for key in section.model_fields
        if name not in _LISTS
    ]


def _explain(error: ErrorDetails) -> tuple[str, str]:
    location, kind, context = error["loc"], error["type"], error.get("ctx", {})
    listed = location[0] in _LISTS
    parts = [str(p + 1) if isinstance(p, int) else p for p in location[: 3 if listed else 2]]
    key = ".".join(parts)
    if kind == "extra_forbidden":
        given = error["input"]
        inner = f".{next(iter(given))}" if isinstance(given, dict) and given else ""
        return key, f"is not a key; the nearest is {_nearest_key(parts, inner)}"
    if kind == "value_error":
        return key, str(context["error"])
    if kind == "missing":
        return key, "is needed"
    for bound, words in _BOUNDS.items():
        if bound in context:
            return key, f"must be {words} {context[bound]}, not {error['input']}"
    if kind == "model_type":
        heading = f"[{parts[0]}]" if listed else parts[0]
        return key, f"must be a section, as in [{heading}]"
    if kind == "tuple_type":
        return key, "must be a list of lists, as in [[1, 2], [3, 4]]"
    return key, error["msg"].replace("Input should", "must").replace("String should", "must")


def _nearest_key(parts: list[str], inner: str) -> str:
    if parts[0] in _LISTS and len(parts) == 3:
        return nearest(parts[2], list(SECTIONS[parts[0]].model_fields))
    valid = _all_keys()
    misplaced = [key for key in valid if key.rpartition(".")[2] == parts[-1]]
    if misplaced:
        return misplaced[0]
    if len(parts) == 2:
        return f"{parts[0]}.{nearest(parts[1], list(SECTIONS[parts[0]].model_fields))}"
    return nearest(parts[0] + inner, valid)
