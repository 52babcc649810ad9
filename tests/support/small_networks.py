"""Scenarios so small that every case can also be played from slot 0."""

from random import Random

import coalsense
from tests.support.protocols import PROTOCOLS

GOSSIPS = PROTOCOLS / "gossips.py"


def small_network(seed, **more):
    draw = Random(f"small {seed}")
    keys = {"seed": seed, "slots": draw.randint(3, 5), "network.sus": draw.choice([2, 2, 3])}
    keys |= {"network.channels": 2, "network.availability": 0.8, "network.area_m": 20}
    if draw.random() < 0.65:
        agent = draw.choice(["Gossip", "Gossip", "GlobalGossip", "CooperatingGossip"])
        keys["game.policy"] = f"{GOSSIPS}:{agent}"
        keys["game.policy_options"] = {"patience": draw.randint(1, 4)}
        keys["monitor.observer"] = f"{GOSSIPS}:{draw.choice(['Alone', 'Recovers', 'Delivers'])}"
        if agent == "Gossip" and draw.random() < 0.3:
            keys["group"] = [{"sus": [keys["network.sus"]], "policy": "ucb"}]
    else:
        keys["bus.protocol"] = draw.choice(["paper", "paper", "robust", "lean"])
        keys["game.search"] = draw.choice(["probe", "eager"])
        keys["game.policy"] = draw.choice(["two-layer", "two-layer", "hedonic"])
        keys["sensing.audit"] = draw.random() < 0.2
    if draw.random() < 0.15:
        keys["medium"] = {"rate_bps": 1e6, "access": "csma", "minislots": 8}
    if draw.random() < 0.2:
        keys["event"] = [{"at": 2, **draw.choice([{"add_sus": 1}, {"remove_sus": [2]}])}]
    if draw.random() < 0.3:
        own = [{"kind": "loss", "rate": 0.3}, {"kind": "delay", "rate": 0.5, "delay_slots": 1}]
        own += [{"kind": "duplicate", "rate": 0.5}, {"kind": "crash", "sus": [2]}]
        keys["fault"] = [draw.choice(own) | {"at": 1, "until": 3}]
    if draw.random() < 0.25:
        sus = keys["network.sus"] + sum(x.get("add_sus", 0) for x in keys.get("event", ()))
        table = [[draw.choice([0, 0.5, 1]) for _ in range(sus)] for _ in range(sus)]
        own = [{"kind": "loss", "delivery": table}, {"kind": "drift", "sus": [1], "ppm": 4000}]
        keys["fault"] = [*keys.get("fault", ()), draw.choice(own)]
        keys["network.sync_margin_ms"] = 0.5
    return coalsense.load(None, keys | more)
