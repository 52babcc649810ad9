"""A scenario without its last SUs or channels. Those that events add move down to fill the gap."""

from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel

from coalsense.scenario.checks.consistency import TABLE_KEYS
from coalsense.scenario.schema import Scenario


def without_last_sus(scenario: Scenario, count: int) -> Scenario:
    network = scenario.network
    gone = range(network.sus - count + 1, network.sus + 1)
    lists = ("initial", "su_positions_m", "receiver_positions_m", *TABLE_KEYS)
    keys = {key: _entries(getattr(network, key), gone) for key in lists}
    faults = _renumbered(scenario.fault, ("sus", "senders", "receivers"), gone)
    for index, fault in enumerate(faults):
        if fault.groups:
            groups = tuple(filter(None, (_ids(group, gone) for group in fault.groups)))
            faults[index] = fault.model_copy(update={"groups": groups})
        if fault.delivery:
            table = tuple(_entries(row, gone) for row in _entries(fault.delivery, gone))
            faults[index] = fault.model_copy(update={"delivery": table})
    return scenario.model_copy(
        update={
            "network": network.model_copy(update={"sus": gone.start - 1, **keys}),
            "fault": tuple(faults),
            "event": tuple(_renumbered(scenario.event, ("remove_sus",), gone)),
            # A group that is left empty stays, and so the scenario is refused.
            "group": tuple(x.model_copy(update={"sus": _ids(x.sus, gone)}) for x in scenario.group),
        }
    )


def without_last_channels(scenario: Scenario, count: int) -> Scenario:
    network, pu = scenario.network, scenario.pu
    gone = range(network.channels - count + 1, network.channels + 1)
    lists = ("availability", "bandwidth_hz", "pu_positions_m")
    keys = {key: _entries(getattr(network, key), gone) for key in lists}
    for key in TABLE_KEYS:
        if (table := getattr(network, key)) and len(table[0]) > 1:  # one column serves for all
            keys[key] = tuple(_entries(row, gone) for row in table)
    if network.initial is not None:
        keys["initial"] = tuple((_ids([channel], gone) or (1,))[0] for channel in network.initial)
    return scenario.model_copy(
        update={
            "network": network.model_copy(update={"channels": gone.start - 1, **keys}),
            "pu": pu.model_copy(update={"trace": _entries(pu.trace, gone)}),
            "event": tuple(_renumbered(scenario.event, ("remove_channels",), gone)),
        }
    )


def _entries(value: Any, gone: range) -> Any:
    """A list with an entry for each SU or channel, less those. Any other value stays."""
    if not isinstance(value, tuple):
        return value
    return tuple(entry for number, entry in enumerate(value, 1) if number not in gone)


def _ids(ids: Sequence[int], gone: range) -> tuple[int, ...]:
    return tuple(x - len(gone) if x >= gone.stop else x for x in ids if x not in gone)


def _renumbered(entries: Sequence[BaseModel], keys: Sequence[str], gone: range) -> list[Any]:
    """Faults or events with the new ids. One that named only those that are gone goes too."""
    left = []
    for entry in entries:
        ids = {key: _ids(getattr(entry, key), gone) for key in keys if getattr(entry, key)}
        if all(ids.values()):
            left.append(entry.model_copy(update=ids))
    return left
