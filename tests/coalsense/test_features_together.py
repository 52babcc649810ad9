"""Places where two features meet, each against a value that is worked out apart."""

import shlex
import sys
from math import dist, log2

import pytest

import coalsense
from tests.support.policies import in_file

MOVING = {
    "slots": 35,
    "network": {"sus": 2, "channels": 1, "availability": 0.99, "area_m": 30},
    "mobility": {"speed_mps": 10},
}
DATA_S = 0.095
WATCHER = """
class Mine(coalsense.Agent):
    def choose(self):
        return 1

    def observe(self, outcome):
        self.log(bits=outcome.bits, of_slot=outcome.slot)
"""
SURVEYOR = """
class Mine(coalsense.Agent):
    def choose(self):
        self.log(pu_snr=self.pu_snr[1], link_bps=self.link_bps[1])
"""


def run(folder, text, keys, engine="sim", **overrides):
    scenario = coalsense.load(keys, {"game.policy": in_file(folder, text), **overrides})
    coalsense.run(scenario, engine, out=folder / "run")
    return coalsense.read(folder / "run")


def placements(saved):
    found = saved.events.query("event == 'placement'").to_dict("records")
    assert len(found) > 2
    return found


def over_noise(milliwatts, one, other):
    return milliwatts / 0.1 / max(dist(one, other), 1) ** 2


@pytest.mark.parametrize("engine", ["model", "sim"])
def test_an_agent_that_moves_sees_the_snrs_of_where_it_is(tmp_path, engine):
    saved = run(tmp_path, SURVEYOR, MOVING, engine)
    seen = saved.log.set_index(["slot", "su"])
    for place in placements(saved):
        for su, sender in enumerate(place["transmitters"], 1):
            pu_snr = over_noise(100, place["pus"][0], sender)
            link_bps = 1e7 * log2(1 + over_noise(10, sender, place["receivers"][su - 1]))
            row = seen.loc[place["slot"], su]
            assert (row.pu_snr, row.link_bps) == pytest.approx((pu_snr, link_bps), rel=0.02)


@pytest.mark.parametrize("engine", ["model", "sim"])
def test_sus_that_move_disturb_each_other_from_where_they_are(tmp_path, engine):
    keen = {"network.interference": "sinr", "network.pu_power_mw": 1e6, "network.su_power_mw": 1e3}
    saved = run(tmp_path, WATCHER, MOVING, engine, **keen)
    bits = saved.log.set_index(["of_slot", "su"]).bits
    for place in placements(saved)[:-1]:
        for su, receiver in enumerate(place["receivers"], 1):
            powers = [over_noise(1e3, sender, receiver) for sender in place["transmitters"]]
            sinr = powers[su - 1] / (1 + powers[2 - su])
            assert bits[place["slot"], su] == pytest.approx(1e7 * DATA_S * log2(1 + sinr), rel=0.02)


@pytest.mark.parametrize("protocol", ["robust", "lean"])
def test_cooperating_agents_make_up_for_lost_fa_rates(tmp_path, protocol):
    """SUs 1 and 2 share a channel. SU 3 needs more of their rates than they do."""
    text = """
class Mine(coalsense.Agent):
    cooperates = True

    def choose(self):
        self.log(judges=self.option(1) is not None)
        return 1 if self.su < 3 else 2
"""
    keys = {
        "slots": 20,
        "network": {"sus": 3, "channels": 2},
        "bus": {"protocol": protocol, "beacon_slots": 4},
        "fault": [{"kind": "loss", "rate": 1, "messages": ["FA"], "until": 10}],
    }
    saved = run(tmp_path, text, keys)
    judges = saved.log.query("su == 3").set_index("slot").judges
    assert not judges.loc[1:10].any()
    assert judges.loc[14:].all()
    assert saved.result.messages["FA"]["sent"] == 3 * 20


def test_a_rate_reward_is_per_hertz_of_the_channel_that_was_used():
    network = {"sus": 2, "channels": 2, "availability": 0.9, "bandwidth_hz": [1e6, 8e6]}
    network |= {"pu_snr": [[100, 100]] * 2, "su_snr": [[3, 3], [15, 15]]}
    env = coalsense.env({"slots": 20, "network": network}, reward="rate")
    env.reset()
    rewards = [env.step({"su_1": 1, "su_2": 2})[1] for _ in range(20)]
    best = [max(each[name] for each in rewards) for name in ("su_1", "su_2")]
    assert best == pytest.approx([0.95 * 2, 0.95 * 4])


def test_each_program_gets_a_seed_of_its_own_and_another_after_a_restart(tmp_path):
    (tmp_path / "tell.py").write_text(
        "import json, sys\n"
        "seed = json.loads(input())['seed']\n"
        "for _ in sys.stdin:\n"
        "    print(json.dumps({'channel': 1, 'log': {'seed': seed}}), flush=True)\n"
    )
    command = shlex.join([sys.executable, "-S", str(tmp_path / "tell.py")])
    keys = {
        "slots": 4,
        "network": {"sus": 3},
        "game": {"policy": f"exec:{command}"},
        "fault": [{"kind": "crash", "sus": [2], "at": 1, "until": 2}],
    }
    seeds = []
    for name in ("first", "again"):
        coalsense.run(keys, "sim", out=tmp_path / name)
        seeds.append(list(coalsense.read(tmp_path / name).log.seed.unique()))
    assert (len(seeds[0]), seeds[0]) == (4, seeds[1])


@pytest.mark.slow
def test_a_resumed_sweep_tries_again_the_runs_that_met_an_error(tmp_path, monkeypatch):
    text = """
import os

class Mine(coalsense.Agent):
    def choose(self):
        if len(self.sus) == 3 and self.slot == 2 and "LICENCE" not in os.environ:
            raise RuntimeError("no licence")
        return 1
"""
    keys = {"slots": 5, "game": {"policy": in_file(tmp_path / "code", text)}}

    def statuses():
        rows = coalsense.sweep(keys, {"network.sus": [2, 3]}, seeds=2, out=tmp_path / "sweep")
        return [row["status"] for row in rows]

    monkeypatch.delenv("LICENCE", raising=False)
    assert statuses() == ["ok", "ok", "error", "error"]
    monkeypatch.setenv("LICENCE", "1")
    assert statuses() == ["ok"] * 4
    assert list(coalsense.read(tmp_path / "sweep").runs.status) == ["ok"] * 4
