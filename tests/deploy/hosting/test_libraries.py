"""Hosting a user's class breaks no library, inside a run or after it."""

import subprocess
import sys

import numpy as np
import pytest

from deploy.hosting.isolation.stand_ins import _STAND_INS
from tests.support.commands import environment
from tests.support.policies import CASES, SMALL, agent, in_file, play

JITTED = """
import random
import numpy as np
from numba import njit

@njit
def draw():
    return 1 + (random.randint(0, 2) + np.random.randint(0, 3)) % 3
"""

AROUND_A_RUN = f"""
import random, sys
import coalsense

def use_numba():
    from numba import njit
    @njit
    def first_draw(seed):
        random.seed(seed)
        return random.random()
    assert first_draw(7) == first_draw(7) != first_draw(8)

if sys.argv[1] == "before":
    use_numba()
result = coalsense.run(coalsense.load({SMALL}, {{"game.policy": sys.argv[2]}}))
assert (result.ok, result.replayable, result.warnings) == (True, True, []), result
use_numba()
"""


@pytest.mark.slow
@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("policy", ["compiled.py:Compiled", "library_draws.py:Normal"])
def test_numba_works_in_a_run_and_around_it(when, policy):
    command = [sys.executable, "-c", AROUND_A_RUN, when, str(CASES / policy)]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_the_seed_fixes_numbas_generators_in_every_engine(cli):
    policy = f"game.policy={in_file(cli.folder, agent('draw()', JITTED))}"
    keys = ["--sus", 2, "--set", "slots=30", "--set", policy]
    sim, process = (cli.result("--engine", engine, *keys) for engine in ("sim", "process"))
    assert (sim["digest"], sim["replayable"]) == (process["digest"], True)
    assert sim["switch_count"] > 10


@pytest.mark.parametrize("engine", ["sim", pytest.param("process", marks=pytest.mark.slow)])
def test_a_generator_with_no_seed_in_a_thread_is_reported(engine):
    result = play(f"{CASES / 'threads.py'}:Pooled", engine)
    (warning,) = result.warnings
    assert not result.replayable
    assert "Pooled uses a generator with no seed in a thread" in warning


def test_a_thread_whose_generator_has_a_seed_is_not_accused(tmp_path):
    text = (CASES / "threads.py").read_text().replace("default_rng()", "default_rng(self.slot)")
    result = play(in_file(tmp_path, f"{text}\nMine = Pooled"))
    assert (result.replayable, result.warnings) == (True, [])


def test_a_bare_seed_of_the_global_generator_is_seen_at_the_start(tmp_path):
    text = agent("random.randint(1, 3)", "import random", "random.seed()")
    assert not play(in_file(tmp_path, text)).replayable


@pytest.mark.parametrize(
    "call",
    [
        "open(file='a', mode='w').close(); os.replace(src='a', dst='b')",
        "secrets.randbits(k=3)",
        "random.Random.seed(self=random.Random(), a=1, version=2)",
        "threading.Thread.start(self=threading.Thread())",
    ],
)
def test_a_stand_in_takes_the_real_functions_keywords(tmp_path, monkeypatch, call):
    monkeypatch.chdir(tmp_path)
    result = play(in_file(tmp_path, agent("1", "import os, random, secrets, threading", call)))
    assert (result.complete, result.error) == (True, None)


def test_a_run_keeps_the_callers_spare_normal_draw(tmp_path):
    np.random.seed(1)
    pair = np.random.normal(), np.random.normal()
    np.random.seed(1)
    first = np.random.normal()
    play(in_file(tmp_path, agent("1 + (np.random.normal() > 0)", "import numpy as np")))
    assert (first, np.random.normal()) == pair


def test_hosting_replaces_few_of_pythons_functions():
    assert len(_STAND_INS) <= 13
