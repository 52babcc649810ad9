"""The [message.KIND] tables, in which a scenario declares the messages of its agents."""

import re
from collections.abc import Mapping

from coalsense.scenario.files.text import tidy
from coalsense.scenario.keys.values import to_integer
from controlbus.messages import KINDS, MAX_DECLARED_FIELDS, MAX_DECLARED_KINDS, MAX_USER_BITS

_KIND = re.compile(r"[A-Z_][A-Z0-9_]*")


def to_declarations(given: object) -> dict[str, dict[str, int]]:
    """Each kind's fields, with their widths in bits."""
    if not isinstance(given, Mapping):
        raise ValueError("must have a table for each kind, as in [message.REQ]")
    if len(given) > MAX_DECLARED_KINDS:
        raise ValueError(f"has {len(given)} kinds, over the limit of {MAX_DECLARED_KINDS}")
    return {_kind(name): _widths(name, fields) for name, fields in given.items()}


def to_type_name(given: object) -> str:
    """A name in a fault's `messages`, in any letter case. Whether it exists is checked later."""
    return tidy(str(given)).upper().replace("-", "_")


def _kind(name: object) -> str:
    if not (isinstance(name, str) and _KIND.fullmatch(name)):
        raise ValueError(f"a kind's name is an upper-case identifier such as REQ, not {name!r:.40}")
    if name in KINDS:
        raise ValueError(f"{name} is one of the built-in types; give your kind another name")
    return name


def _widths(kind: str, fields: object) -> dict[str, int]:
    if not isinstance(fields, Mapping):
        raise ValueError(f"{kind} must be a table of fields, each with its width in bits")
    if len(fields) > MAX_DECLARED_FIELDS:
        limit = MAX_DECLARED_FIELDS
        raise ValueError(f"{kind} has {len(fields)} fields, over the limit of {limit}")
    return {name: _width(kind, name, width) for name, width in fields.items()}


def _width(kind: str, name: object, given: object) -> int:
    if not (isinstance(name, str) and name.isidentifier()) or name == "kind":
        cause = f"a field's name is an identifier other than kind, not {name!r:.40}"
        raise ValueError(f"{kind}: {cause}")
    try:
        width = to_integer(given)
    except ValueError:
        width = 0
    if not 1 <= width <= MAX_USER_BITS:
        cause = f"must be a width from 1 to {MAX_USER_BITS} bits, not {given!r:.40}"
        raise ValueError(f"{kind}.{name} {cause}")
    return width
