"""Puts the tables of measured SNRs that a scenario names into its keys, and says what was read."""

import os
from pathlib import Path
from typing import Any

from coalsense.scenario.checks.consistency import TABLE_KEYS, Inconsistent
from coalsense.scenario.files.notices import notify
from coalsense.scenario.keys.values import is_frame, plain, to_flag, to_integer, to_sequence
from coalsense.scenario.tables.snrs import AmbiguousHeader, SnrReading, read_file, read_frame
from controlbus.names import counted
from deploy.errors import InputError


def read_measured_snrs(keys: dict[str, Any]) -> None:
    """Measured SNRs imply the numbers of SUs and channels, less those that events add later."""
    network = keys.get("network")
    if not isinstance(network, dict):
        return
    for key, reading in _readings(network).items():
        source = "a DataFrame" if is_frame(network[key]) else network[key]
        network[key] = reading.values
        notify(f"network.{key}: {source}: {', '.join([_size(key, reading), *reading.choices])}")
    for key in TABLE_KEYS:
        table = plain(network.get(key))
        if isinstance(table, list | tuple) and table:
            columns = len(to_sequence(table[0]))
            network.setdefault("sus", len(table) - added_by_events(keys, "add_sus"))
            if columns > 1 or (columns and key.startswith("pu")):
                network.setdefault("channels", columns - added_by_events(keys, "add_channels"))


def _readings(network: dict[str, Any]) -> dict[str, SnrReading]:
    sources = {
        key: network[key]
        for key in TABLE_KEYS
        if isinstance(network.get(key), str | os.PathLike) or is_frame(network.get(key))
    }
    try:
        given = network.get("snr_header")
        has_header = None if given is None else to_flag(given)
    except ValueError as error:
        raise Inconsistent("network.snr_header", str(error)) from None
    readings = {key: _read(key, source, has_header) for key, source in sources.items()}
    if has_header is not None and len({len(each.values) for each in readings.values()}) > 1:
        # The two files differ, so the key was meant for the one that is in doubt.
        return {key: _read(key, source, None, has_header) for key, source in sources.items()}
    return readings


def _read(
    key: str, source: Any, has_header: bool | None, in_doubt: bool | None = None
) -> SnrReading:
    in_db = key.endswith("_db")
    try:
        if is_frame(source):
            return read_frame(source, in_db)
        return read_file(Path(source), in_db, has_header)
    except InputError as error:
        if isinstance(error, AmbiguousHeader) and in_doubt is not None:
            return _read(key, source, in_doubt)
        cause = str(error).replace("the key that ends in _db", f"{key}_db")
        raise Inconsistent(f"network.{key}", cause) from None


def _size(key: str, reading: SnrReading) -> str:
    sus, channels = len(reading.values), len(reading.values[0])
    across = f"on {counted(channels, 'channel')}"
    if channels == 1 and key.startswith("su"):
        across = "with one value for every channel"
    return f"{counted(sus, 'SU')} {across}"


def added_by_events(keys: dict[str, Any], key: str) -> int:
    try:
        return sum(to_integer(event.get(key, 0)) for event in keys.get("event", ()))
    except (ValueError, AttributeError):
        return 0  # the event itself is refused later
