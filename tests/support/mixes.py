"""Small scenarios that mix features at random, and the engines that can play each of them."""

from pathlib import Path
from random import Random
from typing import NamedTuple

import coalsense
from tests.support.mixed_players import scripted_channel

PLAYERS = Path(__file__).with_name("mixed_players.py")
SLOTS = 40
_OF_THE_GAME = ["two-layer", "selfish", "alone", "Restless"]
_AGENTS = ["Scripted", "Scripted", "Learner", "Learner", "Talker", "myopic"]


class Mix(NamedTuple):
    keys: dict
    """A scenario, as `coalsense.load` takes it."""
    engines: list[str]
    """Those that can play it, with `sim` first. `process` can play any."""
    of_agents: bool
    cooperates: bool

    def play(self, engine, overrides=None):
        """The Result. `overrides` are dotted keys."""
        scenario = coalsense.load(self.keys, overrides or {})
        if engine != "env":
            return coalsense.run(scenario, engine)
        env = coalsense.env(scenario, cooperates=self.cooperates)
        env.reset()
        for slot in range(scenario.slots):
            wanted = {name: scripted_channel(int(name[3:]), slot) for name in env.agents}
            env.step({name: n * env.action_space(name).contains(n) for name, n in wanted.items()})
        return env.result()


def draw_mix(seed):
    draw = Random(f"mix {seed}")
    of_agents = draw.random() < 0.7
    player = draw.choice(_AGENTS if of_agents else _OF_THE_GAME)
    is_ours = player.islower()
    cooperates = player != "alone" if not of_agents else not is_ours and draw.random() < 0.35
    name = "Cooperating" * (of_agents and cooperates) + player
    sus, channels = draw.randint(2, 5), draw.randint(2, 3)
    events = _events(draw, sus)
    all_channels = channels + sum(event.get("add_channels", 0) for event in events)
    keys = {
        "seed": seed,
        "slots": SLOTS,
        "network": {
            "sus": sus,
            "channels": channels,
            "area_m": draw.choice([20, 60]),
            "availability": [draw.choice([0.4, 0.6, 0.9]) for _ in range(all_channels)],
            "bandwidth_hz": [draw.choice([1e6, 5e6, 1e7]) for _ in range(all_channels)],
            "interference": draw.choice(["collision", "sinr"]),
        },
        "game": {
            "policy": name if is_ours else f"{PLAYERS}:{name}",
            "mac": draw.choice(["0/X", "0/X", "0/X", "1/X"]),
            "search": draw.choice(["probe", "eager"]),
            "sharing": draw.choice(["random", "tdma"]),
        },
        "bus": {"protocol": draw.choice(["robust", "lean"]), "fa_bits": draw.choice([64, 8])},
        "pu": {"traffic": draw.choice(["iid", "markov", "continuous"])},
        "sensing": _sensing(draw, cooperates),
        "event": events,
    }
    if draw.random() < 0.5:
        keys["mobility"] = {"speed_mps": 20, "update_slots": draw.choice([1, 7])}
        keys["mobility"] |= draw.choice([{}, _window(draw)])
    if draw.random() < 0.35:
        keys["fault"] = [_fault(draw, sus) for _ in range(draw.randint(1, 3))]
    if draw.random() < 0.15:
        keys["medium"] = {"rate_bps": 5e4, "access": draw.choice(["scheduled", "csma"])}
    _add_links_and_clocks(Random(f"links and clocks {seed}"), keys)
    is_silent = not cooperates and player != "Talker" and keys["game"]["mac"] == "0/X"
    engines = ["sim"]
    if not keys.keys() & {"fault", "medium"} and (is_silent or not of_agents):
        engines.append("model")
    if player == "Scripted":
        engines.append("env")
    return Mix(keys, engines, of_agents, cooperates)


def _add_links_and_clocks(draw, keys):
    if draw.random() < 0.3:
        keys["network"]["sync_margin_ms"] = draw.choice([0.5, 20])
    sus = keys["network"]["sus"] + sum(event.get("add_sus", 0) for event in keys["event"])
    table = [[draw.choice([0, 0.5, 1, 1]) for _ in range(sus)] for _ in range(sus)]
    drift = {"sus": [1], "offset_ms": draw.choice([-2, 2]), "ppm": draw.choice([-900, 0, 900])}
    for fault in {"kind": "loss", "delivery": table}, {"kind": "drift", **drift}:
        if "fault" in keys and draw.random() < 0.4:
            keys["fault"].append(fault | _window(draw))


def _window(draw):
    at = draw.randint(1, SLOTS // 2)
    return {"at": at, "until": at + draw.randint(1, SLOTS // 2 - 1)}


def _events(draw, sus):
    changes = [{"add_sus": 1}, {"add_channels": 1}, {"remove_sus": [sus]}, {"remove_channels": [1]}]
    some = draw.sample(changes, draw.choice([0, 1, 2, 3]))
    slots = sorted(draw.sample(range(1, SLOTS - 5), len(some)))
    return [{"at": at, **change} for at, change in zip(slots, some, strict=True)]


def _sensing(draw, cooperates):
    sensing = {
        "rule": draw.choice(["and", "and", "or", "quorum" if cooperates else "and"]),
        "detector": draw.choice(["gaussian", "gaussian", "exact"]),
        "miss_limit": draw.choice([0.01, 0.1]),
    }
    return sensing | draw.choice([{}, {}, {"margin_db": 1}, {"noise_margin_db": 0.5}])


def _fault(draw, sus):
    one = [draw.randint(1, sus)]
    faults = [
        {"kind": "loss", "rate": 0.4},
        {"kind": "delay", "rate": 0.5, "delay_slots": 2},
        {"kind": "duplicate", "rate": 0.5},
        {"kind": "corrupt", "rate": 0.3},
        {"kind": "partition", "groups": [one]},
        {"kind": "crash", "sus": one},
        {"kind": "pause", "sus": one},
        {"kind": "miscalibration", "sus": one, "snr_error_db": -2},
        {"kind": "stuck", "sus": one, "vote": "busy"},
    ]
    return draw.choice(faults) | _window(draw)
