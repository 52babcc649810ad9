"""Puts the tables of measured SNRs that a scenario names into its keys."""

import os
from pathlib import Path
from typing import Any

from coalsense.scenario.consistency import TABLE_KEYS, Inconsistent
from coalsense.scenario.table import read_table
from coalsense.scenario.values import plain, to_integer, to_sequence
from deploy.errors import InputError


def read_measured_snrs(keys: dict[str, Any]) -> None:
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
