"""The checks on the keys that describe the PUs, the positions and the medium."""

from coalsense.scenario.checks.consistency import Inconsistent, roster_of
from coalsense.scenario.schema import IDEAL_RADIO_KEYS, Scenario
from controlbus.names import counted
from controlbus.radios import IDEAL

POSITION_KEYS = ("pu_positions_m", "su_positions_m", "receiver_positions_m")
DEFAULT_MEAN_BUSY_SLOTS = 20.0


def check_physical(scenario: Scenario) -> None:
    roster = roster_of(scenario)
    sus, channels = len(roster.su_spans), len(roster.channel_spans)
    _check_pu(scenario, channels)
    for key, count in zip(POSITION_KEYS, (channels, sus, sus), strict=True):
        _check_positions(scenario, key, count)
    _check_interference(scenario)
    _check_medium(scenario)


def _check_pu(scenario: Scenario, channels: int) -> None:
    pu = scenario.pu
    if (pu.traffic == "trace") != (pu.trace is not None):
        cause = "needs pu.trace" if pu.trace is None else f"is {pu.traffic}, but pu.trace is given"
        raise Inconsistent("pu.traffic", cause)
    if pu.trace is not None and len(pu.trace) != channels:
        raise Inconsistent(
            "pu.trace", f"has {counted(len(pu.trace), 'column')} for {counted(channels, 'channel')}"
        )
    if pu.trace is None and pu.busy_value != 1:
        raise Inconsistent("pu.busy_value", "says how to read pu.trace, which is not given")
    if pu.signal == "gaussian" and scenario.sensing.fading != "none":
        raise Inconsistent("pu.signal", "gaussian cannot be combined with sensing.fading")
    if pu.traffic == "markov":
        mean = pu.mean_busy_slots or DEFAULT_MEAN_BUSY_SLOTS
        given = scenario.network.availability
        betas = [x for x in (given if isinstance(given, tuple) else (given,)) if x]
        least = max([1.0, *((1.0 - beta) / beta for beta in betas)])
        if mean < least * (1.0 - 1e-9):
            cause = f"must be at least {least:.4g}, or a mean busy or idle time is under one slot"
            raise Inconsistent("pu.mean_busy_slots", cause)


def _check_positions(scenario: Scenario, key: str, count: int) -> None:
    points = getattr(scenario.network, key)
    if points is None:
        return
    if len(points) != count or any(len(point) != 2 for point in points):
        what = "channel" if key.startswith("pu") else "SU"
        raise Inconsistent(f"network.{key}", f"needs an [x, y] for each {what}, {count} in all")
    side = scenario.network.area_m
    if scenario.mobility.speed_mps and not all(0 <= x <= side for point in points for x in point):
        cause = f"must lie from 0 to network.area_m, {side:g}, for nodes that move"
        raise Inconsistent(f"network.{key}", cause)


def _check_interference(scenario: Scenario) -> None:
    network = scenario.network
    missing = [f"network.{key}" for key in POSITION_KEYS[1:] if getattr(network, key) is None]
    if network.interference == "sinr" and (network.su_snr or network.su_snr_db) and missing:
        cause = "sinr needs positions, and measured link SNRs have none: give "
        raise Inconsistent("network.interference", cause + " and ".join(missing))


def _check_medium(scenario: Scenario) -> None:
    medium, network = scenario.medium, scenario.network
    if medium is None:
        return
    for key in IDEAL_RADIO_KEYS:
        if medium.radio != IDEAL and key in medium.model_fields_set:
            cause = (
                f"is only for the ideal radio, not {medium.radio}; leave it out, or set it to none"
            )
            raise Inconsistent(f"medium.{key}", cause)
    left_ms = network.slot_ms - scenario.sensing.time_ms - 2 * network.sync_margin_ms
    if medium.vote_window_ms >= left_ms:
        leave = "and network.sync_margin_ms leave" if network.sync_margin_ms else "leaves"
        cause = f"must be below the {left_ms:g} ms that sensing {leave} of a slot"
        raise Inconsistent("medium.vote_window_ms", cause)
    measured = network.pu_snr or network.pu_snr_db
    if medium.range_m is not None and measured and network.su_positions_m is None:
        cause = "needs positions, and measured SNRs have none: give network.su_positions_m"
        raise Inconsistent("medium.range_m", cause)
