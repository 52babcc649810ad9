"""An observer's metrics as columns of a sweep. Their names and sizes are the user's to choose."""

from collections.abc import Iterable, Mapping
from typing import Any

PREFIX = "metrics."
LARGEST = 1e300
"""Beyond it a sum of values can overflow."""


def is_metric(key: str) -> bool:
    return key.startswith(PREFIX)


def metric_keys(rows: Iterable[Mapping[str, Any]]) -> list[str]:
    """Those that any run has, in the order in which the observer gave them."""
    return list(filter(is_metric, dict.fromkeys(key for row in rows for key in row)))


def is_flag(rows: Iterable[Mapping[str, Any]], key: str) -> bool:
    """Whether a metric is true or false in every run that has it."""
    return {type(row[key]) for row in rows if row.get(key) is not None} == {bool}


def is_too_large(rows: Iterable[Mapping[str, Any]], key: str) -> bool:
    return any(abs(row.get(key) or 0) > LARGEST for row in rows)
