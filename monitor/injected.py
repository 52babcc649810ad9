"""A run's settings and saved scenario, as they would be had its injected faults been scheduled."""

import tomllib
from collections.abc import Iterable

import tomli_w
from msgspec.structs import replace

from controlbus.harness.fault_keys import PROCESS_FAULTS
from controlbus.harness.injection import InjectedFault
from monitor.no_effect import why_none_is_affected
from monitor.settings import MonitorSettings, ScheduledFault


def with_injected(settings: MonitorSettings, changed: Iterable[InjectedFault]) -> MonitorSettings:
    """Each of these faults comes after the others, or replaces the one that has its number."""
    scenario = tomllib.loads(settings.scenario_toml)
    entries = dict(enumerate(scenario.get("fault", ()), 1))
    faults = {fault.number: fault for fault in settings.faults}
    for fault in changed:
        window = {"at": fault.at} | ({} if fault.until is None else {"until": fault.until})
        entries[fault.number] = {"kind": fault.keys.kind} | window | fault.keys.given()
        faults[fault.number] = _as_scheduled(fault)
    listed, slots = [fault for fault in faults.values() if fault.number], scenario["slots"]
    for each in listed:  # a crash can leave another with nothing to do, until it is healed
        if each.kind in PROCESS_FAULTS and each.at < slots:
            why = why_none_is_affected(listed, each.number, settings.roster, slots)
            faults[each.number] = replace(each, no_effect=why)
    return replace(
        settings,
        faults=list(faults.values()),
        scenario_toml=tomli_w.dumps(scenario | {"fault": list(entries.values())}),
    )


def _as_scheduled(fault: InjectedFault) -> ScheduledFault:
    keys = fault.keys
    rate = None if keys.kind in PROCESS_FAULTS else keys.given().get("rate", 1.0)
    groups, sus = keys.groups or (), keys.sus or ()
    return ScheduledFault(fault.number, keys.kind, fault.at, fault.until, rate, None, groups, sus)
