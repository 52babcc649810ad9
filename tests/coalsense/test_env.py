"""`coalsense.env` against PettingZoo's own tests, and against the engines."""

import pickle
import sys

import numpy as np
import pytest
import supersuit
from pettingzoo.test import parallel_api_test, parallel_seed_test

import coalsense

NETWORK = {"sus": 3, "channels": 2, "availability": 0.7, "area_m": 25}
EVENTS = [{"at": 5, "add_sus": 1, "add_channels": 1}, {"at": 12, "remove_channels": [1]}]
CALM = {"slots": 30, "network": NETWORK, "event": EVENTS, "pu": {"traffic": "markov"}}
CRASH = CALM | {"fault": [{"kind": "crash", "sus": [2], "at": 8, "until": 15}]}


def action(su, slot):
    return (su * 7 + slot * slot // 3) % 4


class Scripted(coalsense.Agent):
    def choose(self):
        return action(self.su, self.slot) if action(self.su, self.slot) in self.channels else None

    def observe(self, outcome):
        self.log(outcome=repr(outcome), array=outcome.to_array())


class ScriptedTogether(Scripted):
    cooperates = True


def episode(env, seed=None):
    """What each step returned."""
    env.reset(seed)
    steps = []
    while env.agents:
        steps.append(env.step({name: action(int(name[3:]), len(steps)) for name in env.agents}))
    return steps


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("scenario", "cooperates"), [(CALM, False), (CRASH, False), (CRASH, True)])
def test_pettingzoos_own_tests_pass(scenario, cooperates):
    parallel_api_test(coalsense.env(scenario, cooperates=cooperates), num_cycles=40)
    parallel_seed_test(lambda: coalsense.env(scenario, cooperates=cooperates), num_cycles=40)


@pytest.mark.parametrize(
    ("scenario", "agent", "engine"),
    [(CALM, Scripted, "model"), (CRASH, Scripted, "sim"), (CALM, ScriptedTogether, "sim")],
)
def test_the_same_choices_have_the_same_outcomes_as_in_sim(tmp_path, scenario, agent, engine):
    env = coalsense.env(scenario, reward="rate", cooperates=agent.cooperates, out=tmp_path / "env")
    steps = episode(env, seed=4)
    keys = {"game.policy": agent, "seed": 4}
    result = coalsense.run(coalsense.load(scenario, keys), "sim", tmp_path / "sim")
    assert (env.result().engine, env.result().digest) == (engine, result.digest)
    for row in coalsense.read(tmp_path / "sim").log.itertuples():
        seen, _, _, _, infos = steps[row.slot]
        outcome = infos[f"su_{row.su}"]["outcome"]
        assert repr(outcome).split("bits")[0] == row.outcome.split("bits")[0]
        assert list(seen[f"su_{row.su}"]) == row.array
    rates = sum(sum(rewards.values()) for _, rewards, *_ in steps)
    assert rates * 10e6 * 0.1 == pytest.approx(result.delivered_bits)
    assert result.successes > 5
    saved = coalsense.read(tmp_path / "env")
    assert (saved.result, saved.scenario.seed, len(saved.slots)) == (env.result(), 4, 30)
    with pytest.raises(coalsense.InputError, match=r"was played through coalsense\.env"):
        coalsense.run(saved.scenario)


def test_an_su_that_is_down_or_yet_to_come_sits_out():
    steps = episode(coalsense.env(CRASH))
    assert [
        steps[slot][4][name]["outcome"].channel for slot, name in ((9, "su_2"), (1, "su_4"))
    ] == [None] * 2
    assert [all(truncated.values()) for _, _, _, truncated, _ in steps] == [False] * 29 + [True]
    assert {x for _, rewards, *_ in steps for x in rewards.values()} == {0.0, 1.0}


def test_episodes_take_the_next_seed_and_overwrite_nothing(tmp_path):
    env = coalsense.env(CALM | {"seed": 7}, out=tmp_path / "run")
    episode(env)
    episode(env)
    env.reset()
    env.close()
    assert {x.name: coalsense.read(x).result.seed for x in tmp_path.iterdir()} == {
        "run": 7,
        "run-2": 8,
    }
    with pytest.raises(coalsense.InputError, match="choose another"):
        episode(coalsense.env(CALM, out=tmp_path / "run"))


def test_a_pickled_copy_plays_the_same_episode():
    env = coalsense.env(CRASH)
    env.reset()
    env.step(dict.fromkeys(env.agents, 1))
    copy = pickle.loads(pickle.dumps(env))
    with pytest.raises(coalsense.InputError, match="call reset first"):
        copy.step({})
    assert [x[4] for x in episode(copy, 3)] == [x[4] for x in episode(env, np.int64(3))]


def results_of_copies(seed, cpus=0, **options):
    """Those of 4 episodes in each of 4 copies, which SuperSuit makes, seeds and resets."""
    env = coalsense.env({"slots": 2, "network": NETWORK}, **options)
    copies = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 4, cpus)
    copies.reset(seed=seed)
    infos = [info for _ in range(8) for info in copies.step(np.ones(12, int))[4][::3]]
    copies.close()
    return [info["result"] for info in infos if "result" in info]


@pytest.mark.parametrize("seed", [5, None])
def test_four_copies_of_four_episodes_are_sixteen_networks(tmp_path, seed):
    seeds = [x.seed for x in results_of_copies(seed, out=tmp_path / "run")]
    runs = [coalsense.read(folder) for folder in tmp_path.iterdir()]
    assert sorted(run.result.seed for run in runs) == sorted(seeds)
    events = [(folder / "events.jsonl").read_text().splitlines() for folder in tmp_path.iterdir()]
    assert len({line for lines in events for line in lines if '"placement"' in line}) == 16
    again = [x.seed for x in results_of_copies(seed)]
    assert again == seeds if seed else not set(again) & set(seeds)
    assert not seed or seeds[:4] == [5, 6, 7, 8]


@pytest.mark.slow
def test_copies_in_other_processes_share_no_seed_or_directory(tmp_path):
    results = results_of_copies(None, cpus=2, out=tmp_path / "run")
    assert len({x.seed for x in results}) == len(list(tmp_path.iterdir())) == 16


def test_seeds_overrules_how_an_env_was_made():
    assert {x.seed for x in results_of_copies(5, seeds="next")} == set(range(5, 12))
    later = []
    for env in coalsense.env(CALM, seeds="drawn"), pickle.loads(pickle.dumps(coalsense.env(CALM))):
        env.reset(5)
        env.np_random.random(len(later))  # a wrapper's draws change no seed
        episode(env)
        later.append(env.result().seed)
    assert later[0] == later[1] != 6
    for wrong in {"seeds": "all"}, {"render_mode": "human"}:
        with pytest.raises(coalsense.InputError, match=f"{next(iter(wrong))}: "):
            coalsense.env(CALM, **wrong)


def test_random_frame_skips_repeat_with_the_seed():
    env = supersuit.frame_skip_v0(coalsense.env(CALM, render_mode=None), (1, 4))
    slots = [[x[4]["su_1"]["outcome"].slot for x in episode(env, seed)] for seed in (1, 1, 2)]
    assert slots[0] == slots[1] != slots[2]


@pytest.mark.parametrize("scenario", [CALM, CRASH])
def test_the_state_is_every_observation_and_the_pus_that_were_on(scenario):
    rows = [[1, 0, 0], [0, 1, 1], [0, 0, 0]] * 10
    keys = {"pu": {"traffic": "trace", "trace": rows}, "network.availability": None}
    env = coalsense.env(coalsense.load(scenario, keys))
    for _ in range(2):
        env.reset()
        assert env.state().tolist() == [0] * (4 * 7 + 3)
        for row in rows:
            seen, *_ = env.step(dict.fromkeys(env.agents, 2))
            assert env.state().tolist() == [*np.concatenate(list(seen.values())), *row]
            assert env.state() in env.state_space


def test_an_episode_keeps_its_result_until_the_next_has_begun():
    env = coalsense.env(CALM)
    with pytest.raises(coalsense.InputError, match="no slot has been played"):
        env.result()
    *_, last = episode(env, 3)
    env.reset()
    assert env.result() == last[4]["su_1"]["result"]
    assert (env.result().seed, env.result().complete) == (3, True)
    env.step(dict.fromkeys(env.agents, 1))
    assert (env.result().seed, env.result().slots) == (4, 1)


OBSERVER = """
import coalsense

class Fragile(coalsense.Observer):
    def __init__(self, at):
        self.at = at

    def observe(self, slot):
        1 / (slot.number - self.at)

    def metrics(self):
        return {"share": 1 / (30 - self.at)}
"""


@pytest.mark.parametrize(("at", "slots"), [(2, 3), (30, 30)])
def test_an_observers_mistake_ends_the_episode_and_not_the_env(tmp_path, at, slots):
    (tmp_path / "mine.py").write_text(OBSERVER)
    monitor = {"observer": f"{tmp_path}/mine.py:Fragile", "observer_options": {"at": at}}
    env = coalsense.env(CALM | {"monitor": monitor}, out=tmp_path / "run")
    for name in "run", "run-2":
        with pytest.raises(coalsense.RunError, match=r"mine\.py, line .*ZeroDivisionError"):
            episode(env)
        assert (env.agents, env.result().ended, env.result().slots) == ([], "failed", slots)
        assert coalsense.read(tmp_path / name).result == env.result()
        assert (tmp_path / name / "observer" / "mine.py").read_text() == OBSERVER
        assert not (tmp_path / name / ".lock").exists()


@pytest.mark.parametrize("wrong", [4, -1, 1.0, None])
def test_a_wrong_action_is_named(wrong):
    env = coalsense.env(CALM)
    env.reset()
    with pytest.raises(
        coalsense.InputError, match=r"action of su_2 is .*, not a whole number from 0 to 3"
    ):
        env.step(dict.fromkeys(env.agents, 1) | {"su_2": wrong})


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(ImportError, match=r"coalsense\[rl\]"):
        coalsense.env()
