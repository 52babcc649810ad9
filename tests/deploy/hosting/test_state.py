"""A policy's result depends on its scenario alone, or a warning says that it does not."""

import importlib
import random
import sys
from textwrap import indent

import numpy as np
import pytest

import coalsense
from tests.support.policies import HELPER, SMALL, in_file, in_notebook, play

FAULTS = {"bus.loss": 0.1, "fault": [{"kind": "crash", "sus": [2], "at": 9, "until": 14}]}

# What stands before the class and in it, and then a whole number that rests on that state.
STATES = {
    "class": ("", "calls = []", "self.calls.append(1) or len(self.calls)"),
    "module": ("from itertools import count\ncalls = count()", "", "next(calls)"),
    "class count": ("", "n = 0\ndef up(self): Mine.n += 1", "self.up() or self.n"),
    "global": ("total = 0\ndef up():\n    global total\n    total += 1", "", "up() or total"),
    "closure": (
        "def make(n=0):\n    def step():\n        nonlocal n\n        return (n := n + 1)\n"
        "    return step\nstep = make()",
        "",
        "step()",
    ),
    "setattr": ("", "m = 0", "setattr(type(self), 'm', self.m + 1) or self.m"),
    "default": ("def tick(x=[]):\n    x.append(1)\n    return len(x)", "", "tick()"),
    "cache": (
        "from functools import cache\nstore = cache(list)",
        "",
        "store().append(1) or len(store())",
    ),
    "helper": ("import tally", "", "tally.count()"),
    "late helper": ("def late():\n    import tally\n    return tally.count()", "", "late()"),
    "generator": ("import random\ndraw = random.Random(4)", "", "draw.randrange(99)"),
    "seeded random": ("import random\nrandom.seed(4)", "", "random.randrange(99)"),
    "random": ("from random import randrange", "", "randrange(99)"),
    "numpy.random": ("import numpy as np", "", "np.random.randint(99)"),
    "self.rng": ("", "", "self.rng.integers(99)"),
}


def source(*kinds, every=2):
    before, inside, numbers = zip(*(STATES[kind] for kind in kinds), strict=True)
    number = " + ".join(f"({each})" for each in numbers)
    body = "\n".join([*inside, "def prefers(self, here, there):"])
    body += f"\n    n = {number}\n    self.log(n=n)\n    return bool(n % {every} == 0)"
    return "\n".join([*before, f"class Mine(coalsense.Policy):\n{indent(body, '    ')}"])


def moves(policy, **keywords):
    rows = coalsense.sweep(SMALL | {"game": {"policy": policy}}, seeds=1, **keywords)
    return rows[0]["switch_count"]


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """A module that the notebook has imported."""
    (tmp_path / "tally.py").write_text("MOVES = True\ndef moves():\n    return MOVES")
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("tally")
    del sys.modules["tally"]


@pytest.mark.parametrize("kind", STATES)
def test_each_su_and_each_run_has_its_own_state(tmp_path, kind):
    policy = in_file(tmp_path, source(kind))
    untouched = random.getstate(), np.random.get_state()[1].tobytes()
    keys = SMALL | {"slots": 6, "game": {"policy": policy, "search": "eager"}}
    rows = coalsense.sweep(keys, {"name": ["first", "again"]}, 1, jobs=1)
    sim, model = coalsense.run(keys), coalsense.run(keys, "model", tmp_path / "run")
    assert {row["digest"] for row in rows} == {sim.digest}
    assert sim.switches == model.switches != []
    assert (sim.warnings, sim.replayable) == ([], True)
    assert untouched == (random.getstate(), np.random.get_state()[1].tobytes())
    first = coalsense.read(tmp_path / "run").log.query("slot == 1").groupby("su").n.agg(tuple)
    assert (first.nunique() > 1) == (kind in ("random", "numpy.random", "self.rng"))


@pytest.mark.parametrize("seen", ["()", "[]"])
def test_the_model_asks_every_su_that_could_notice(tmp_path, seen):
    text = f"class Mine(coalsense.Policy):\n    def __init__(self): self.seen = {seen}\n"
    text += "    def prefers(self, here, there):\n        seen = self.seen\n        seen += (1,)\n"
    text += "        return len(seen) % 5 == 1 and super().prefers(here, there)"
    policy, keys = in_file(tmp_path, text), {"game.search": "eager", "network.sus": 9}
    assert play(policy, "model", keys).switches == play(policy, "sim", keys).switches != []


@pytest.mark.slow
def test_drawn_policies_have_one_digest_in_sim_process_and_sweeps(tmp_path):
    draw = random.Random(23)
    kinds = draw.sample(sorted(STATES), len(STATES))
    policies = [
        in_file(tmp_path / str(n), source(*kinds[n::4], every=draw.randrange(2, 5)))
        for n in range(4)
    ]
    one, two = (
        coalsense.sweep(coalsense.load(SMALL, FAULTS), {"game.policy": policies}, 2, jobs=jobs)
        for jobs in (1, 2)
    )
    assert one == two
    for policy, row in zip(policies, one[1::2], strict=True):
        for engine in ("sim", "process"):
            result = play(policy, engine, FAULTS | {"seed": 2})
            assert (result.digest, result.replayable) == (row["digest"], True)
            assert (result.warnings, result.stable) == ([], row["stable"])
    assert len({row["digest"] for row in one}) == 8


@pytest.mark.parametrize(
    ("before", "init", "why"),
    [
        ("draw = random.Random(time.time_ns())", "pass", "starts differently"),
        ("", "self.draw = np.random.default_rng(time.time_ns())", "starts differently"),
        ("", "random.seed(time.time_ns())", "starts differently"),
        ("draw = os.urandom(9)", "pass", "uses os.urandom"),
        ("draw = random.SystemRandom()", "draw.random()", "uses SystemRandom"),
    ],
)
def test_randomness_that_no_seed_fixes_is_not_replayable(tmp_path, before, init, why):
    imports = "os" if "os." in before else "random, time, numpy as np"
    text = f"import {imports}\n{before}\nclass Mine(coalsense.Policy):\n"
    text += f"    def __init__(self): {init}\n"
    text += "    def moved(self, here, there): draw" * bool(before)
    result = play(in_file(tmp_path, text), keys={"slots": 3})
    assert not result.replayable
    assert [line.startswith("The run is not replayable: Mine") for line in result.warnings] == [1]
    assert why in result.warnings[0]


def test_a_class_given_as_an_object_warns_only_if_it_shares_state(tmp_path):
    shared = play(in_notebook(source("class"))["Mine"])
    assert not shared.replayable
    assert "changed a value on its class" in shared.warnings[0]
    for kind in ("self.rng", "numpy.random"):
        result = play(in_notebook(source(kind))["Mine"])
        assert (result.warnings, result.stable, result.bad_switches) == ([], None, None)
        assert "stable" not in result.failed_checks
        assert result.digest == play(in_file(tmp_path, source(kind))).digest
    keys = SMALL | {"game": {"policy": in_notebook(source("class"))["Mine"]}}
    (row,) = coalsense.sweep(keys, seeds=1)
    assert (row["digest"], row["warnings"]) == (play(in_file(tmp_path, source("class"))).digest, [])


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_sweep_sees_a_notebooks_present_values(imported, jobs):
    cell = in_notebook(
        "import tally\nMOVES = True\nclass Mine(coalsense.Policy):\n"
        "    def prefers(self, here, there): return MOVES and tally.moves()"
    )
    both = {"vary": {"name": ["a", "b"]}, "jobs": jobs}
    assert moves(cell["Mine"], jobs=1) > 0
    imported.MOVES = False
    assert moves(cell["Mine"], **both) == 0
    imported.MOVES, cell["MOVES"] = True, False
    assert moves(cell["Mine"], jobs=1) == play(cell["Mine"]).switch_count == 0


def test_a_file_gets_its_own_helper_as_it_is_on_disk(tmp_path, imported):
    text = "class Mine(coalsense.Policy):\n    def prefers(self, here, there):\n"
    text += "        import tally\n        return tally.MOVES"
    edited = in_file(tmp_path, text, "MOVES = False")
    other = in_file(tmp_path / "other", text, "MOVES = True")
    rows = coalsense.sweep(SMALL, {"game.policy": [other, edited]}, 1, jobs=1)
    assert [row["switch_count"] > 0 for row in rows] == [True, False]
    assert sys.modules["tally"] is imported


def test_a_helper_in_another_directory_is_not_shared_either(tmp_path, imported):
    (tmp_path / "tally.py").write_text(HELPER)
    beside = in_file(tmp_path / "beside", source("helper"))
    away = in_file(tmp_path / "away", source("helper"))
    (tmp_path / "away" / "tally.py").unlink()
    assert play(away).digest == play(away).digest == play(beside).digest


OWN_NAMES = {
    "in __init__": """
    def __init__(self):
        self.rng, self.slot, self.log, self.su = random.Random(5), 0, [], 0
    def prefers(self, here, there):
        self.slot += 1
        self.log.append(self.su)
        return self.choose() and self.observe() and super().prefers(here, there)
    def choose(self):
        return self.rng.random() < 0.8
    def observe(self):
        return (self.slot + len(self.log)) % 3 > 0
""",
    "on demand": """
    def prefers(self, here, there):
        if not hasattr(self, "rng"):
            self.rng = random.Random(5)
        self.slot = getattr(self, "slot", 0) + 1
        return self.rng.random() < 0.8 and self.log(self.slot) and super().prefers(here, there)
""",
}


@pytest.mark.parametrize("how", OWN_NAMES)
def test_a_released_policy_with_the_new_names_keeps_its_digest(tmp_path, how):
    text = "import random\nclass Mixin:\n    def log(self, n): return n % 3 > 0\n"
    result = play(in_file(tmp_path, f"{text}class Mine(coalsense.Policy, Mixin):{OWN_NAMES[how]}"))
    assert result.digest == "66e10502242b2fb0bfdcbf709bc1eb7a"  # as 0.2.0 gave it
    assert (result.warnings, type(result.stable)) == ([], bool)
