"""From a file or a mapping, and overrides, to a checked scenario or one clear complaint."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from coalsense.scenario.checks import consistency
from coalsense.scenario.checks.complaints import all_keys, explain
from coalsense.scenario.checks.consistency import TABLE_KEYS, Inconsistent
from coalsense.scenario.checks.physical import POSITION_KEYS, check_physical
from coalsense.scenario.declared import classes_of
from coalsense.scenario.files.text import read_text
from coalsense.scenario.files.toml import parse_toml
from coalsense.scenario.keys.policy_keys import class_tables, with_path
from coalsense.scenario.keys.values import to_sequence
from coalsense.scenario.schema import IDEAL_RADIO_KEYS, LISTS, Scenario
from coalsense.scenario.tables.delivery import read_deliveries
from coalsense.scenario.tables.measured import read_measured_snrs
from coalsense.scenario.tables.site_files import read_site_files
from deploy.errors import InputError

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario | None

_MESSAGE = "message"
_USERS_OWN = re.compile(r"((game|group\.\d+)\.policy_options|monitor\.observer_options|message)\.")
"""What a dotted key starts with if the rest of it is a name that the user chose."""
_MAX_DEPTH = 100
_SET_BY_RADIO = {*IDEAL_RADIO_KEYS, "minislots", "minislot_us"}
_TABLES_OF_OPTIONS = ("policy_options", "observer_options")


def load(source: ScenarioLike = None, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a TOML file, a mapping of the same shape, another scenario, or the defaults.

    `overrides` maps dotted keys to values: {"bus.loss": 0.3, "fault.1.rate": 0.5}. None puts a key
    back to its default. Raises InputError, naming the file, the key and the cause.
    """
    return finish(*read(source), overrides or {})


def read(source: ScenarioLike) -> tuple[dict[str, Any], str]:
    """The keys as given, with CSV paths made absolute, and what to call their source."""
    if isinstance(source, Scenario):
        keys, classes = source.to_dict(), classes_of(source)
        for dotted, table, key in class_tables(keys):  # a class stays the class itself
            table[key] = classes[dotted].named
        if source.medium:  # a default that was never given must not pass to another radio
            for key in _SET_BY_RADIO - source.medium.model_fields_set:
                keys["medium"].pop(key, None)
        return keys, ""
    if source is None or isinstance(source, Mapping):
        return _normalised(_not_too_deep(source or {}, ""), ""), ""
    path = Path(source)
    return as_in_file(parse_toml(read_text(path), str(path)), path)


def as_in_file(given: Mapping[str, Any], path: Path) -> tuple[dict[str, Any], str]:
    """As `read`, for keys that were found in the file at `path`."""
    keys = _normalised(_not_too_deep(given, f"{path}: "), f"{path}: ")
    keys.setdefault("name", path.stem.encode(errors="replace").decode())
    named = [(keys.get("network"), TABLE_KEYS + POSITION_KEYS), (keys.get("pu"), ("trace",))]
    for section, file_keys in named + [(fault, ("delivery",)) for fault in keys.get("fault", ())]:
        for key in file_keys:
            if isinstance(section, dict) and isinstance(section.get(key), str):
                section[key] = _beside(path, section[key].strip())
    for _, table, key in class_tables(keys):
        if isinstance(table.get(key), str):
            table[key] = with_path(table[key].strip(), lambda name: _beside(path, name))
    if isinstance(game := keys.get("game"), dict) and (files := game.get("files")):
        names = files if isinstance(files, list) else [files]
        game["files"] = [_beside(path, x.strip()) if isinstance(x, str) else x for x in names]
    return keys, f"{path}: "


def finish(keys: dict[str, Any], prefix: str, *overrides: Mapping[str, Any]) -> Scenario:
    keys = _normalised(keys, prefix)
    overridden = [
        _override(keys, dotted, value) for each in overrides for dotted, value in flat(each).items()
    ]
    try:
        read_measured_snrs(keys)
        read_site_files(keys)
        read_deliveries(keys)
        scenario = Scenario.model_validate(keys)
        check_physical(scenario)
        consistency.check(scenario)
    except ValidationError as error:
        errors = error.errors(include_url=False)
        # A misspelt key also shows up as a missing one; the misspelling is the thing to say.
        key, cause = explain(min(errors, key=lambda each: each["type"] != "extra_forbidden"))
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
    """In lower case, except that a class's options, kinds and fields keep their spelling."""
    given = str(text).strip()
    name = given.casefold().replace("-", "_")
    start = _USERS_OWN.match(name)
    return start[0] + given[start.end() :] if start else name


def _not_too_deep(keys: Mapping[str, Any], prefix: str) -> Mapping[str, Any]:
    """Refuses tables or lists that are nested so deeply that reading or saving them would fail."""
    waiting = [(str(key), str(key).count("."), value) for key, value in keys.items()]
    while waiting:
        name, depth, value = waiting.pop()
        if depth > _MAX_DEPTH:
            raise InputError(f"{prefix}{name:.60}...: is nested over {_MAX_DEPTH} deep")
        if isinstance(value, Mapping):
            waiting += [(f"{name}.{x}", depth + 1 + str(x).count("."), value[x]) for x in value]
        elif isinstance(value, list | tuple):
            waiting += [(name, depth + 1, x) for x in value if not isinstance(x, int | float)]
    return keys


def _normalised(keys: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    """A copy with keys in lower case, and faults, events and groups as lists."""
    copy: dict[str, Any] = {}
    for given, value in keys.items():
        key = key_name(given)
        if key in copy:
            raise InputError(f"{prefix}{key}: is given twice")
        if key in LISTS:
            value = [
                _normalised(each, prefix) if isinstance(each, Mapping) else each
                for each in to_sequence(value)
            ]
        elif key == _MESSAGE and isinstance(value, Mapping):
            value = {kind: _own_copy(fields) for kind, fields in value.items()}
        elif isinstance(value, Mapping):
            value = dict(value) if key in _TABLES_OF_OPTIONS else _normalised(value, prefix)
        copy[key] = value
    return copy


def _own_copy(value: Any) -> Any:
    """A table that an override can change without changing the caller's."""
    return dict(value) if isinstance(value, Mapping) else value


def flat(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """{"bus": {"loss": 0.3}} sets that one key, and leaves the rest of the section as it was."""
    dotted: dict[str, Any] = {}
    for key, value in overrides.items():
        name = key_name(key)
        is_bare_kind = name.startswith(f"{_MESSAGE}.") and isinstance(value, Mapping) and not value
        if isinstance(value, Mapping) and name not in LISTS and not is_bare_kind:
            dotted |= {f"{key}.{inner}": each for inner, each in value.items()}
        else:
            dotted[key] = value
    return dotted


def _override(keys: dict[str, Any], dotted: str, value: Any) -> str:
    dotted = key_name(dotted)
    _not_too_deep({dotted: value}, "")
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
            place = place.setdefault(part, [] if depth == 0 and part in LISTS else {})
    if isinstance(place, list):
        raise InputError(f"{dotted}: say which one, as in {parents[0]}.1.{last}")
    if not isinstance(place, dict):
        raise InputError(f"{dotted}: {'.'.join(parents)} is a value, not a section")
    is_own = _USERS_OWN.match(dotted)
    if value is None and not (is_own or dotted in all_keys() or set(parents[:1]) & {*LISTS}):
        value = ""  # so that the unknown key is reported
    if value is None:
        place.pop(last, None)
    else:
        place.update({last: _own_copy(value)} if is_own else _normalised({last: value}, ""))
    return dotted
