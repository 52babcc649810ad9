"""The values that a sweep tries for one key, and the label that each gets in its tables."""

import re
from collections.abc import Iterable, Mapping
from hashlib import blake2b
from typing import Any, NamedTuple

from coalsense.analysis.columns import SummaryRow
from coalsense.scenario import loader
from coalsense.scenario.checks.complaints import all_keys
from coalsense.scenario.files.toml import parse_setting
from coalsense.scenario.keys.policy_keys import class_tables
from coalsense.scenario.keys.values import plain
from deploy.errors import InputError
from monitor.result import SCALAR_KEYS

MAX_SETTINGS = 10_000

_NAMED = re.compile(r"([^{}\[\]\"=:]+):\s*(\{.*\})", re.DOTALL)
_LONGEST_LABEL = 1000
_STILL_FREE = {"monitor", "message", "group"}
"""Sections that are newer than named settings, and so may be headings in users' sweeps."""


class Named(NamedTuple):
    """Any keys of a scenario, which the tables show by this name."""

    name: str
    overrides: Mapping[str, Any]


def split_values(text: str, key: str = "") -> list[Any]:
    """V1,V2 where a value may be a range such as 4..8, NAME:{...}, or have commas in brackets."""
    values, depth = [""], 0
    for token in re.findall(r'"[^"]*"|.', text, re.DOTALL):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return [each for value in values for each in _expanded(key, value.strip())]


def listed(key: str, values: Iterable[Any]) -> list[Any]:
    """In Python, a mapping from names to mappings stands for Named values."""
    if isinstance(values, Mapping) and any(isinstance(x, Mapping) for x in values.values()):
        values = [Named(str(name), each) for name, each in values.items()]
    is_list = isinstance(values, Iterable) and not isinstance(values, str)
    found = list(plain(values)) if is_list else []
    if not found:
        raise InputError(f"{key}: needs a list of values to try")
    if any(isinstance(each, Named) for each in found):
        _check_named(key, found)
    return found


def label(resolved: dict[str, Any], key: str, given: Any) -> Any:
    """0.3 for "30%" and "0/X" for "0/x"; but a file is known by the name that was given."""
    if isinstance(given, Named):
        return given.name
    value: Any = resolved
    for part in key.split("."):
        value = value[int(part) - 1] if isinstance(value, list) else (value or {}).get(part)
    if given is None and isinstance(value, list | dict):
        return None
    is_class = any(key == dotted for dotted, _, _ in class_tables(resolved))
    if isinstance(given, Mapping) or key == "game.files" or (is_class and ":" in (value or "")):
        return _text(given)
    if isinstance(value, list | dict):
        return _text(value if isinstance(plain(given), list | tuple) else given)
    return value


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{key}={_text(each)}" for key, each in loader.flat(value).items())
    text = value.__name__ if isinstance(value, type) else str(value)
    if len(text) > _LONGEST_LABEL:  # every row has its label
        return f"{text[:20]}... {blake2b(text.encode(), digest_size=4).hexdigest()}"
    return text


def _check_named(key: str, values: list[Any]) -> None:
    taken = {*all_keys(), *SCALAR_KEYS, *SummaryRow._fields, "status", "warnings"} - _STILL_FREE
    if key in taken or "." in key:
        raise InputError(f"{key}: named settings need a heading that is no key, such as policy")
    for each in values:
        if not (isinstance(each, Named) and isinstance(each.overrides, Mapping)):
            name = each.name if isinstance(each, Named) else each
            raise InputError(f'{key}: {name}: needs a name and keys, as in a:{{game.mac="1/X"}}')
        if "seed" in map(loader.key_name, each.overrides):
            raise InputError(f"{key}: {each.name}: all settings must have the same seed")


def _expanded(key: str, text: str) -> Iterable[Any]:
    if key.casefold() != "name" and (named := _NAMED.fullmatch(text)):
        return [Named(named[1].strip(), parse_setting(key, named[2]))]
    ends = re.fullmatch(r"(-?\d{1,18}) *\.\. *(-?\d{1,18})", text, re.ASCII)
    if ends is None:
        if re.fullmatch(r"[-\d.]*\d\.\.[-\d.]+", text):
            raise InputError(f"--vary {key}={text}: a range takes two whole numbers, as in 4..8")
        return [parse_setting(key, text)]
    first, last = int(ends[1]), int(ends[2])
    if abs(last - first) >= MAX_SETTINGS:
        raise InputError(f"--vary {key}={text}: a sweep takes at most {MAX_SETTINGS:,} settings")
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)
