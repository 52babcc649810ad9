"""The checks that involve more than one key."""

from collections.abc import Iterable

from coalsense.scenario.clocks import clock_errors_of
from coalsense.scenario.declared import classes_of, message_names
from coalsense.scenario.keys.values import MAX_TABLE_VALUES, choose
from coalsense.scenario.schema import (
    DEFAULT_MAX_SLOTS,
    FOR_NO_BURSTS,
    MAX_CHANNELS,
    MAX_SUS,
    Fault,
    Scenario,
)
from controlbus.clock_errors import PS_IN_A_MS
from controlbus.harness.fault_keys import mistakes_in
from controlbus.names import counted
from sensing_game.fusion import why_unusable
from sensing_game.policies import BUILT_IN
from sensing_game.rules import FOREVER, Roster

MAX_OPTIMUM_SUS = 14
MAX_SNR_DB = 150.0
TABLE_KEYS = ("pu_snr", "su_snr", "pu_snr_db", "su_snr_db")
_NEEDS_ONE_OF = {
    "miscalibration": ("snr_error_db", "noise_error_db"),
    "drift": ("offset_ms", "ppm"),
}


class Inconsistent(Exception):
    def __init__(self, key: str, cause: str) -> None:
        self.key, self.cause = key, cause


def roster_of(scenario: Scenario) -> Roster:
    """Newcomers take the next free numbers, in the order in which they come."""
    if not scenario.event:
        return Roster.fixed(scenario.network.sus, scenario.network.channels)
    sus = [(0, FOREVER)] * scenario.network.sus
    channels = [(0, FOREVER)] * scenario.network.channels
    events = dict(enumerate(scenario.event, 1))
    for number in sorted(events, key=lambda number: events[number].at):
        event = events[number]
        for what, spans, added, removed, limit in (
            ("sus", sus, event.add_sus, event.remove_sus, MAX_SUS),
            ("channels", channels, event.add_channels, event.remove_channels, MAX_CHANNELS),
        ):
            for gone in removed or ():
                first, end = spans[gone - 1] if 1 <= gone <= len(spans) else (0, 0)
                if not first < event.at < end:
                    cause = f"{gone} is not there to remove in slot {event.at}"
                    raise Inconsistent(f"event.{number}.remove_{what}", cause)
                spans[gone - 1] = first, event.at
            spans += [(event.at, FOREVER)] * (added or 0)
            if len(spans) > limit:
                raise Inconsistent(f"event.{number}.add_{what}", f"passes the limit of {limit}")
    return Roster(sus, channels)


def check(scenario: Scenario) -> None:
    roster = roster_of(scenario)
    sus, channels = len(roster.su_spans), len(roster.channel_spans)
    _check_network(scenario, sus, channels)
    _check_game(scenario, sus)
    _check_groups(scenario, sus)
    for number, event in enumerate(scenario.event, 1):
        if not (event.add_sus or event.add_channels or event.remove_sus or event.remove_channels):
            cause = "needs add_sus, add_channels, remove_sus or remove_channels"
            raise Inconsistent(f"event.{number}", cause)
        if not (roster.sus(event.at) and roster.channels(event.at)):
            raise Inconsistent(f"event.{number}", "leaves no SU or no channel")
    for number, fault in enumerate(scenario.fault, 1):
        _check_fault(f"fault.{number}", fault, sus)
        _check_types(f"fault.{number}.messages", fault.messages or (), scenario)
    _check_table_sizes(scenario)
    _check_clocks(scenario, roster)
    _check_mobility(scenario)
    for key in ("fault", "event") if scenario.slots is None else ():
        for number, change in enumerate(getattr(scenario, key), 1):
            if change.at >= scenario.max_slots:
                cause = f"is {change.at}, but the run ends at max_slots = {scenario.max_slots}"
                raise Inconsistent(f"{key}.{number}.at", cause)


def _check_network(scenario: Scenario, sus: int, channels: int) -> None:
    network = scenario.network
    added = ", counting those that events add" if scenario.event else ""
    for key in ("availability", "bandwidth_hz"):
        values = getattr(network, key)
        if isinstance(values, tuple) and len(values) != channels:
            cause = f"has {counted(len(values), 'value')} for {counted(channels, 'channel')}{added}"
            raise Inconsistent(f"network.{key}", cause)
    widths = (
        network.bandwidth_hz if isinstance(network.bandwidth_hz, tuple) else [network.bandwidth_hz]
    )
    if not all(0.0 < width <= 1e15 for width in widths):
        raise Inconsistent("network.bandwidth_hz", "must be above 0 and at most 1e15")
    if network.initial is not None:
        if len(network.initial) not in (network.sus, sus):
            cause = (
                f"has {counted(len(network.initial), 'channel')} for {counted(network.sus, 'SU')}"
            )
            raise Inconsistent("network.initial", cause)
        _check_ids("network.initial", network.initial[: network.sus], network.channels, "channel")
        _check_ids("network.initial", network.initial, channels, "channel")
    for key in TABLE_KEYS:
        table = getattr(network, key)
        if table is None:
            continue
        if not key.endswith("_db") and getattr(network, f"{key}_db") is not None:
            raise Inconsistent(f"network.{key}", f"and network.{key}_db are both given; keep one")
        shape = rows, columns = len(table), len(table[0])
        if shape != (sus, channels) and not (key.startswith("su") and shape == (sus, 1)):
            hint = "; it looks transposed" if shape == (channels, sus) else ""
            raise Inconsistent(
                f"network.{key}",
                f"has {counted(rows, 'row')} and {counted(columns, 'column')}, "
                f"but the network has {counted(sus, 'SU')} and "
                f"{counted(channels, 'channel')}{added}{hint}",
            )
        _check_snrs(key, table)
    if max(network.pu_power_mw, network.su_power_mw) > network.noise_power_mw * 1e15:
        raise Inconsistent("network.noise_power_mw", "is over 150 dB below a transmit power")
    if scenario.sensing.time_ms >= network.slot_ms:
        raise Inconsistent("sensing.time_ms", f"must be below network.slot_ms, {network.slot_ms:g}")


def _check_snrs(key: str, table: Iterable[tuple[float, ...]]) -> None:
    in_db = key.endswith("_db")
    highest = MAX_SNR_DB if in_db else 10.0 ** (MAX_SNR_DB / 10.0)
    for number, row in enumerate(table, 1):
        for wrong, value, cause in (
            (not in_db and min(row) < 0.0, min(row), f"is negative; for decibels use {key}_db"),
            (max(row) > highest, max(row), f"is above the limit of {MAX_SNR_DB:g} dB"),
        ):
            if wrong:
                place = f"row {number}, column {row.index(value) + 1}"
                raise Inconsistent(f"network.{key}", f"{place}: {value:g} {cause}")


def _check_game(scenario: Scenario, sus: int) -> None:
    game, bus = scenario.game, scenario.bus
    if game.bargaining == "coarse" and (game.mac != "1/X" or scenario.sensing.rule != "and"):
        raise Inconsistent("game.bargaining", 'coarse needs game.mac = "1/X" and the AND rule')
    for key, (named, options) in classes_of(scenario).items():
        if options and named in BUILT_IN:
            raise Inconsistent(f"{key}_options", f"are given, but {named} takes none")
    if scenario.monitor.observer_options and scenario.monitor.observer is None:
        raise Inconsistent("monitor.observer_options", "are given, but monitor.observer is not")
    if scenario.sensing.liars >= (quorum := scenario.sensing.quorum):
        cause = f"must be below sensing.quorum, {quorum}, or liars alone could open a channel"
        raise Inconsistent("sensing.liars", cause)
    built_in = BUILT_IN.get(game.policy) if isinstance(game.policy, str) else None
    if (
        built_in
        and not scenario.group
        and (why := why_unusable(scenario.sensing.rule, built_in.cooperates))
    ):
        raise Inconsistent("game.policy", f"{game.policy}: {why}")
    if game.optimum and sus > MAX_OPTIMUM_SUS:
        raise Inconsistent("game.optimum", f"is limited to {MAX_OPTIMUM_SUS} SUs, not {sus}")
    for key in ("lease_slots", "forget_slots"):
        if getattr(bus, key) < bus.beacon_slots:
            raise Inconsistent(
                f"bus.{key}", f"must be at least bus.beacon_slots, {bus.beacon_slots}"
            )


def _check_groups(scenario: Scenario, sus: int) -> None:
    group_of: dict[int, int] = {}
    for number, group in enumerate(scenario.group, 1):
        if not group.sus:
            raise Inconsistent(f"group.{number}.sus", "needs at least one SU")
        _check_ids(f"group.{number}.sus", group.sus, sus, "SU")
        for su in group.sus:
            if (other := group_of.setdefault(su, number)) != number:
                raise Inconsistent(f"group.{number}.sus", f"SU {su} is in group {other} too")


def _check_fault(key: str, fault: Fault, sus: int) -> None:
    keys = fault.model_dump(exclude_none=True)
    for name, cause in mistakes_in(keys, sus):
        advice = f"; {FOR_NO_BURSTS}" if (fault.kind, name) == ("loss", "burst_slots") else ""
        raise Inconsistent(f"{key}.{name}", cause + advice)
    if (either := _NEEDS_ONE_OF.get(fault.kind)) and not keys.keys() & either:
        raise Inconsistent(key, f"needs {' or '.join(either)}")
    if fault.delivery and (size := len(fault.delivery)) != sus:
        raise Inconsistent(
            f"{key}.delivery",
            f"is a table of {counted(size, 'SU')}, but network.sus and any that events add "
            f"come to {sus}",
        )
    _check_window(key, fault.at, fault.until)


def _check_table_sizes(scenario: Scenario) -> None:
    """A saved scenario holds them all, and must not be too large to read back."""
    tables = [getattr(scenario.network, key) for key in TABLE_KEYS]
    room = 2 * MAX_TABLE_VALUES - sum(len(table) * len(table[0]) for table in tables if table)
    for number, fault in enumerate(scenario.fault, 1):
        if (room := room - len(fault.delivery or ()) ** 2) < 0:
            cause = f"takes the scenario's tables over the limit of {2 * MAX_TABLE_VALUES:,} values"
            raise Inconsistent(f"fault.{number}.delivery", cause)


def _check_clocks(scenario: Scenario, roster: Roster) -> None:
    network = scenario.network
    if 2 * network.sync_margin_ms >= (left_ms := network.slot_ms - scenario.sensing.time_ms):
        cause = f"must be below half of the {left_ms:g} ms that sensing leaves of a slot"
        raise Inconsistent("network.sync_margin_ms", cause)
    slots = scenario.slots or scenario.max_slots
    error_ps, su, slot = clock_errors_of(scenario, roster).largest(slots)
    if error_ps and 2 * error_ps >= round(network.slot_ms * PS_IN_A_MS):
        number = max(
            number
            for number, x in enumerate(scenario.fault, 1)
            if x.kind == "drift" and su in (x.sus or [su]) and x.at <= slot < (x.until or FOREVER)
        )
        raise Inconsistent(
            f"fault.{number}",
            f"SU {su}'s clock would be off by {error_ps / PS_IN_A_MS:g} ms in slot {slot}, and "
            f"from half a slot, {network.slot_ms / 2:g} ms, SUs disagree on the slot number; "
            "give a smaller error, or end it sooner with until or slots",
        )


def _check_types(key: str, names: Iterable[str], scenario: Scenario) -> None:
    for name in names:
        try:
            choose(name, message_names(scenario))
        except ValueError as error:
            raise Inconsistent(key, str(error)) from None


def _check_mobility(scenario: Scenario) -> None:
    mobility = scenario.mobility
    _check_window("mobility", mobility.at, mobility.until)
    if not mobility.speed_mps:
        return
    if any(getattr(scenario.network, key) is not None for key in TABLE_KEYS):
        raise Inconsistent("mobility.speed_mps", "needs random placement, not measured SNRs")
    if (mobility.until, scenario.slots, scenario.max_slots) == (None, None, DEFAULT_MAX_SLOTS):
        cause = "a moving network never converges: set slots, or mobility.until"
        raise Inconsistent("mobility.speed_mps", cause)


def _check_window(key: str, at: int, until: int | None) -> None:
    if until is not None and until <= at:
        raise Inconsistent(f"{key}.until", f"is {until}, which is not after at = {at}")


def _check_ids(key: str, ids: Iterable[int], count: int, what: str) -> None:
    for number in ids:
        if not 1 <= number <= count:
            raise Inconsistent(key, f"{what} {number} does not exist; they run from 1 to {count}")
