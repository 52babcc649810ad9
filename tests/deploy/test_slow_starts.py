"""A user's class whose import takes longer than lockstep waits for a silent node."""

import pytest

import coalsense
from deploy.containers.files import BASE_VARIABLE
from tests.support.docker import base_image_or_skip

# Only an SU's process is slow, since the launcher and the monitor import the file too.
CLASSES = """
import inspect
import time

import numpy.random  # or `self.rng` would import it within the half second that a call has

import coalsense

if any(frame.filename.endswith("agent/process.py") for frame in inspect.stack(0)):
    time.sleep(1.2)


class Learner(coalsense.Agent):
    def __init__(self):
        self.steps = self.slot + len(self.sus) + int(1000 * self.pu_snr[1])
        self.log(began=self.slot, snr=self.pu_snr[1], sus=len(self.sus), draw=self.rng.random())

    def choose(self):
        self.steps += self.rng.integers(2)
        return self.channels[self.steps % len(self.channels)]


class Picky(coalsense.Policy):
    def __init__(self):
        self.factor = 1 + self.slot % 3 + self.rng.random()
        self.log(began=self.slot, factor=self.factor)

    def network_changed(self):
        self.factor *= 0.9

    def prefers(self, here, there):
        return there.rate_bps > self.factor * here.rate_bps
"""
KEYS = {
    "network.sus": 2,
    "network.channels": 3,
    "slots": 40,
    "bus.timeout_s": 1,
    "mobility.speed_mps": 10,
    "event": [{"at": 10, "add_sus": 1}],
}
RESTART = {"fault": [{"kind": "crash", "sus": [2], "at": 5, "until": 20}]}


def play(folder, name, engine, keys=(), **options):
    """The result, and what each `__init__` logged."""
    (folder / "slow.py").write_text(CLASSES)
    scenario = coalsense.load(None, KEYS | {"game.policy": f"{folder}/slow.py:{name}"} | dict(keys))
    result = coalsense.run(scenario, engine, out=folder / engine, **options)
    assert result.error is None
    return result, coalsense.read(folder / engine).log.sort_values(["began", "su"]).to_dict(
        "records"
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_policy_is_made_in_its_sus_first_slot_in_model_and_sim_alike(tmp_path, seed):
    (model, by_model), (sim, by_sim) = (
        play(tmp_path, "Picky", engine, {"seed": seed}) for engine in ("model", "sim")
    )
    assert [row["began"] for row in by_sim] == [0, 0, 10]
    assert (model.switches, by_model) == (sim.switches, by_sim)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Learner", "Picky"])
def test_lockstep_waits_for_an_su_that_starts_arrives_or_restarts(tmp_path, name):
    (sim, by_sim), (real, by_real) = (
        play(tmp_path, name, engine, RESTART) for engine in ("sim", "process")
    )
    assert (real.unplanned, real.replayable) == ([], True)
    assert [row["began"] for row in by_real] == [0, 0, 10, 20]
    assert (real.digest, by_real) == (sim.digest, by_sim)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Learner", "Picky"])
def test_in_real_time_an_su_that_starts_or_arrives_is_ready_for_its_first_slot(tmp_path, name):
    real, by_real = play(tmp_path, name, "process", {"slots": 16}, clock="realtime")
    _, by_sim = play(tmp_path, name, "sim", {"slots": 16})
    # On the clock, each import would cost an SU a dozen slots.
    assert (real.absent_fraction < 0.1, by_real) == (True, by_sim)


@pytest.mark.slow
def test_in_real_time_the_clock_runs_on_while_an_su_restarts(tmp_path):
    keys = {"slots": 70, "fault": [{"kind": "crash", "sus": [2], "at": 2, "until": 4}]}
    real, rows = play(tmp_path, "Learner", "process", keys, clock="realtime")
    assert sorted(row["su"] for row in rows) == [1, 2, 2, 3]
    assert real.absent_fraction >= 12 / (3 * 70)
    assert real.over_limit_slots == 0


@pytest.mark.slow
@pytest.mark.xdist_group("docker")
def test_lockstep_waits_for_such_an_su_in_a_container_too(tmp_path, monkeypatch):
    monkeypatch.setenv(BASE_VARIABLE, base_image_or_skip())
    (sim, by_sim), (real, by_real) = (
        play(tmp_path, "Learner", engine, RESTART) for engine in ("sim", "docker")
    )
    assert (real.unplanned, real.digest, by_real) == ([], sim.digest, by_sim)
