"""Draws a whole scenario from a seed: a network, its settings and its faults.

A network has 2 to 30 SUs, and four in five have at most 6. Settings are drawn from nearly every
key, with PU limits from 0.0001 to 0.6. `--set` fixes a key for all runs; try `bus.guard=off`.
"""

from collections.abc import Mapping
from random import Random
from typing import Any

from coalsense.scenario.agents import mode_of
from coalsense.scenario.classes import read_code
from coalsense.scenario.loader import flat, key_name, load
from coalsense.scenario.schema import IDEAL_RADIO_KEYS, Scenario
from controlbus.messages import KINDS
from controlbus.radios import IDEAL, REAL_RADIOS
from sensing_game.modes import AGENTS
from sensing_game.policies import BUILT_IN

_LAST_FAULT_SLOT = 160
_AGENTS_MESSAGES = ["BEACON", "FA", "VOTE", "USER"]
_GAMES_MESSAGES = [name for name in KINDS if name != "USER"]


def draw_scenario(seed: int, overrides: Mapping[str, Any]) -> Scenario:
    """Most faults end, and `max_slots` is then the deadline for recovery."""
    draw = Random(f"stress {seed}")
    low, high = draw.choices([(2, 6), (7, 12), (13, 30)], [80, 17, 3])[0]
    sizes = {"sus": draw.randint(low, high), "channels": draw.choice([1, 2, 2, 3, 3, 4, 5])}
    # Faults and the rule are drawn for the game that will really run, so its overrides come first.
    sections = ("network", "game", "sensing", "message", "group")
    early = {key: value for key, value in overrides.items() if key_name(key).startswith(sections)}
    given = load({"network": sizes}, early)
    sus, channels = given.network.sus, given.network.channels
    code = read_code(given)
    agent = mode_of(code.policy) == AGENTS
    messages = [*_AGENTS_MESSAGES, *given.message] if agent else _GAMES_MESSAGES
    beacon_slots = draw.choice([1, 2, 4, 4, 4])
    keys: dict[str, Any] = {
        "name": f"stress-{seed}",
        "seed": seed,
        "max_slots": 2 * _LAST_FAULT_SLOT + 1000 + 20 * sus * sus * channels,
        "network": {
            "sus": sus,
            "channels": channels,
            "availability": draw.choice([0.2, 0.2, 0.5, 0.9]),
            "area_m": draw.choice([30, 100, 100]),
        },
        "game": {
            "mac": draw.choice(["0/X", "1/X"]),
            "search": draw.choice(["probe", "eager"]),
            "sharing": draw.choice(["random", "tdma"]),
        },
        "bus": {
            "fa_bits": draw.choice([64, 64, 8, 4]),
            "beacon_slots": beacon_slots,
            "lease_slots": beacon_slots * draw.choice([1, 2, 4, 4]),
            "forget_slots": draw.choice([16, 32, 128]),
        },
        "fault": [_draw_fault(draw, sus, messages) for _ in range(draw.randint(1, 6))],
        "event": [],
    }
    if sus > 1 and draw.random() < 0.1:
        # SU 1 is spared, so that somebody is left.
        keys["fault"].append({"kind": "crash", "sus": [draw.randint(2, sus)], "at": _slot(draw)})
    if draw.random() < 0.25:
        changes: list[dict[str, Any]] = [{"add_channels": 1}]
        changes += [{"add_sus": 1}] * (sus < 30) + [{"remove_sus": [sus]}] * (sus > 2)
        changes += [{"remove_channels": [1]}] * (channels > 1)
        keys["event"] = [{"at": 1 + _slot(draw), **change} for change in draw.sample(changes, 1)]
    if draw.random() < 0.1:
        keys["mobility"] = {"speed_mps": draw.choice([1, 10]), "until": 2 + _slot(draw)}
    if draw.random() < 0.15:
        endless = _draw_fault(draw, sus, messages)
        endless |= {"at": draw.choice([0, endless["at"], 2 * _LAST_FAULT_SLOT]), "until": None}
        keys["fault"].append(endless)
        if "sus" not in endless or 1 in endless["sus"]:
            keys["max_slots"] = 2 * _LAST_FAULT_SLOT + 1000  # there may be no recovery to wait for
    _draw_channel(draw, keys)
    _draw_sensors(draw, keys, sus)
    # A user's policy is not asked, so that a seed keeps the network that it has always drawn.
    is_known = agent or given.game.policy in BUILT_IN
    cooperates = is_known and code.cooperates(given)
    _draw_rule(draw, keys, given, cooperates)
    if agent:  # they never converge, and so have nothing to wait for after the last fault
        keys["slots"] = _LAST_FAULT_SLOT
    # A generator of its own leaves the rest of a seed's scenario as it is.
    _draw_radio(Random(f"stress radio {seed}"), keys, given, overrides)
    return load(keys, overrides)


def _draw_channel(draw: Random, keys: dict[str, Any]) -> None:
    """Now and then: `lean`, and a medium."""
    if draw.random() < 0.25:
        keys["bus"]["protocol"] = "lean"
        keys["max_slots"] += 1000
    if draw.random() < 0.15:
        keys["medium"] = {
            "rate_bps": draw.choice([2e3, 2e4, 2e5]),
            "access": draw.choice(["scheduled", "csma"]),
            "minislots": draw.choice([4, 32]),
            "range_m": draw.choice([None, None, 60]),
        }
        keys["max_slots"] = 2 * _LAST_FAULT_SLOT + 100  # there may be no recovery to wait for


def _draw_radio(
    draw: Random, keys: dict[str, Any], given: Scenario, overrides: Mapping[str, Any]
) -> None:
    """Half of the media that were drawn get a real radio, unless the overrides settle it."""
    medium = keys.get("medium")
    fixed = {key_name(key): value for key, value in flat(overrides).items() if value is not None}
    if medium is None or any(f"medium.{key}" in fixed for key in IDEAL_RADIO_KEYS):
        return
    drawn = draw.choice([IDEAL, draw.choice([*REAL_RADIOS])])
    if str(fixed.get("medium.radio", drawn)).strip().casefold() != IDEAL:
        del medium["rate_bps"]
        medium["radio"] = drawn
        if draw.random() < 0.5:  # a window that a slow radio's vote may fit
            medium["vote_window_ms"] = 0.7 * (given.network.slot_ms - given.sensing.time_ms)


def _draw_sensors(draw: Random, keys: dict[str, Any], sus: int) -> None:
    """Now and then: SUs that overrate their SNRs or the noise by up to their margin for it.

    Half of all runs also have another limit, number of samples or detector.
    """
    sensing = keys["sensing"] = {}
    for margin, error in (("margin_db", "snr_error_db"), ("noise_margin_db", "noise_error_db")):
        if draw.random() < 0.1:
            margin_db, at = draw.choice([0.5, 1, 3]), _slot(draw)
            sensing[margin] = margin_db
            error_db = draw.choice([margin_db, draw.uniform(-margin_db, margin_db)])
            window = {"at": at, "until": at + 1 + _slot(draw)}
            some = draw.sample(range(1, sus + 1), draw.randint(1, sus))
            keys["fault"].append({"kind": "miscalibration", "sus": some, error: error_db} | window)
    if draw.random() < 0.5:
        sensing["miss_limit"] = draw.choice([1e-4, 1e-3, 0.01, 0.1, 0.16, 0.2, 0.3, 0.45, 0.6])
        sensing["samples"] = draw.choice([1, 2, 5, 30, 1000])
        sensing["detector"] = draw.choice(["gaussian", "gaussian", "exact"])


def _draw_rule(draw: Random, keys: dict[str, Any], given: Scenario, cooperates: bool) -> None:
    """Now and then: the OR rule, or a quorum with up to as many stuck SUs as it allows for."""
    fixed, game, sus = given.sensing.model_dump(exclude_unset=True), given.game, given.network.sus
    rule = draw.choices(["and", "or", "quorum"], [70, 10, 20])[0]
    if game.bargaining == "coarse" or (rule == "quorum" and not cooperates):
        rule = "and"
    rule = keys["sensing"]["rule"] = fixed.get("rule", rule)
    if rule != "quorum":
        return
    quorum = fixed.get("quorum", fixed.get("liars", 0) + min(draw.choice([1, 2, 2, 2, 3, 4]), sus))
    liars = fixed.get("liars", draw.choice([draw.randrange(quorum), quorum - 1]))
    keys["sensing"] |= {"quorum": quorum, "liars": liars}
    stuck = min(draw.choice([liars, draw.randint(0, liars)]), sus)
    # They lie for as long as any other fault is yet to end.
    until = max(fault.get("until") or 1 for fault in keys["fault"])
    for su in draw.sample(range(1, sus + 1), stuck):
        vote = draw.choice(["idle", "idle", "flipped"])
        keys["fault"].append({"kind": "stuck", "sus": [su], "vote": vote, "until": until})


def _slot(draw: Random) -> int:
    """Early more often than late, while switches are still being made."""
    return int(draw.random() ** 2 * _LAST_FAULT_SLOT / 2)


def _draw_fault(draw: Random, sus: int, messages: list[str]) -> dict[str, Any]:
    def some() -> list[int]:
        return sorted(draw.sample(range(1, sus + 1), draw.randint(1, max(sus // 2, 1))))

    kinds = ["loss", "loss", "burst", "delay", "duplicate", "corrupt", "crash", "pause"]
    kind, at = draw.choice(kinds + ["partition"] * (sus > 1)), _slot(draw)
    fault: dict[str, Any] = {"kind": kind, "at": at, "until": at + 1 + _slot(draw)}
    if kind in ("crash", "pause"):
        return fault | {"sus": some()}
    rate = draw.choice([0.1, 0.3, 0.5, 0.8, 1.0])
    if kind == "partition":
        fault["groups"] = [some()]
    elif kind == "burst":
        fault |= {"kind": "loss", "rate": min(rate, 0.8), "burst_slots": draw.randint(6, 30)}
    else:
        fault["rate"] = rate
    if kind == "delay":
        fault |= {"delay_slots": draw.randint(0, 20), "jitter_slots": draw.randint(0, 20)}
    for key in ("senders", "receivers"):
        if draw.random() < 0.25:
            fault[key] = some()
    if draw.random() < 0.25:
        fault["messages"] = draw.sample(messages, draw.randint(1, 4))
    return fault
