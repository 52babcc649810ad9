"""The columns that not every sweep has: an observer's metrics, and the figures of groups."""

from collections.abc import Iterable, Mapping
from typing import Any

from monitor.result import Result

PREFIX, GROUP_PREFIX = "metrics.", "groups."
LARGEST = 1e300
"""Beyond it a sum of values can overflow."""


def varying_columns(result: Result) -> dict[str, object]:
    columns: dict[str, object] = {PREFIX + name: value for name, value in result.metrics.items()}
    for number, group in enumerate(result.groups):
        for key in ("successes", "delivered_bits", "field_bits"):
            columns[f"{GROUP_PREFIX}{number}.{key}"] = group[key]
    return columns


def is_metric(key: str) -> bool:
    """Whether it is a user's own, whose name and size say nothing of what it is."""
    return key.startswith(PREFIX)


def metric_keys(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """The varying columns that any run has, in the order in which they came."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return [key for key in keys if key.startswith((PREFIX, GROUP_PREFIX))]


def is_flag(rows: Iterable[Mapping[str, Any]], key: str) -> bool:
    """Whether a metric is true or false in every run that has it."""
    return {type(row[key]) for row in rows if row.get(key) is not None} == {bool}


def is_too_large(rows: Iterable[Mapping[str, Any]], key: str) -> bool:
    return any(abs(row.get(key) or 0) > LARGEST for row in rows)
