"""The columns that not every sweep has: an observer's metrics, groups, messages and overhead."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any

from controlbus.meter import LAYERS
from monitor.result import Result

PREFIX, GROUP_PREFIX, MESSAGE_PREFIX = "metrics.", "groups.", "messages."
OVERHEAD_PREFIX = "overhead."
PREFIXES = PREFIX, GROUP_PREFIX, MESSAGE_PREFIX, OVERHEAD_PREFIX
MESSAGE_FIGURES = "sent", "dropped", *LAYERS
LARGEST = 1e300
"""Beyond it a sum of values can overflow."""


def varying_columns(result: Result) -> dict[str, object]:
    columns: dict[str, object] = {PREFIX + name: value for name, value in result.metrics.items()}
    for number, group in enumerate(result.groups):
        for key in ("successes", "delivered_bits", "field_bits"):
            columns[f"{GROUP_PREFIX}{number}.{key}"] = group[key]
    accounts: Mapping[str, Mapping[str, object]] = result.messages
    for name, account in accounts.items():
        columns |= {f"{MESSAGE_PREFIX}{name}.{key}": account[key] for key in MESSAGE_FIGURES}
    return columns


def is_metric(key: str) -> bool:
    """Whether it is a user's own, whose name and size say nothing of what it is."""
    return key.startswith(PREFIX)


def metric_keys(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """The varying columns that any run has, in the order in which they came."""
    return [key for key in dict.fromkeys(chain.from_iterable(rows)) if key.startswith(PREFIXES)]


def is_flag(rows: Iterable[Mapping[str, Any]], key: str) -> bool:
    """Whether a metric is true or false in every run that has it."""
    return {type(row[key]) for row in rows if row.get(key) is not None} == {bool}


def is_too_large(rows: Iterable[Mapping[str, Any]], key: str) -> bool:
    return any(abs(row.get(key) or 0) > LARGEST for row in rows)
