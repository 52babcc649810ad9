"""What a user's code does to the process stays its own: chance, files, threads and streams."""

import json
import os
import pickle
import random
import shutil
import subprocess
import sys
import sysconfig

import numpy as np
import pytest

import coalsense
from tests.support.commands import COMMAND, ROOT, sets
from tests.support.policies import CASES, SMALL, agent, in_file, in_notebook, play


def choices(folder):
    return [row.split() for row in coalsense.read(folder).slots.channels]


LIBRARY_DRAWS = {
    "statistics": f"{CASES / 'library_draws.py'}:Normal",
    "gymnasium": f"{CASES / 'own_entropy.py'}:Sampled",
    "scipy": agent(
        "1 + int(kmeans2([0.0, 1.0, 2.0], 3, 1, minit='points')[1][0])",
        "from scipy.cluster.vq import kmeans2",
    ),
    "a new generator in each call": agent(
        "np.random.default_rng().integers(1, 4)", "import numpy as np"
    ),
    "numpy by another name": agent("rng.random.randint(1, 4)", "import numpy as rng"),
    "no seed": agent("self.draw.randint(1, 3)", "import random", "self.draw = random.Random()"),
    "seed None": agent(
        "LUCK.randint(1, 3)", "import random\nLUCK = random.Random(1)", "LUCK.seed()"
    ),
    "at import": agent("1 + LUCK[self.slot] % 3", "import random\nLUCK = random.randbytes(99)"),
}


@pytest.mark.parametrize("kind", LIBRARY_DRAWS)
def test_the_seed_fixes_every_generator_for_each_su(tmp_path, kind):
    text = LIBRARY_DRAWS[kind]
    policy = in_file(tmp_path, text) if "\n" in text else text
    untouched = random.getstate(), np.random.get_state()[1].tobytes()
    first, again = play(policy, out=tmp_path / "run"), play(policy, "model")
    assert (first.digest, first.replayable, first.warnings) == (again.digest, True, [])
    assert untouched == (random.getstate(), np.random.get_state()[1].tobytes())
    assert len(set(zip(*choices(tmp_path / "run"), strict=True))) == SMALL["network"]["sus"]
    play(policy, "model", {"seed": 2}, out=tmp_path / "other")
    assert choices(tmp_path / "other") != choices(tmp_path / "run")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["statistics", "gymnasium", "scipy"])
def test_a_librarys_draws_are_the_same_in_real_processes(tmp_path, kind):
    text, keys = (
        LIBRARY_DRAWS[kind],
        {"fault": [{"kind": "crash", "sus": [2], "at": 3, "until": 5}]},
    )
    policy = in_file(tmp_path, text) if "\n" in text else text
    assert play(policy, "process", keys).digest == play(policy, "sim", keys).digest


@pytest.mark.parametrize("module", ["random", "numpy.random"])
def test_a_notebooks_imported_function_draws_from_its_sus_generator(tmp_path, module):
    text = agent("choice(self.channels)", f"from {module} import choice")
    given = in_notebook(text)["Mine"]
    result, (row,) = play(given), coalsense.sweep(SMALL | {"game": {"policy": given}}, seeds=1)
    assert (result.replayable, result.warnings) == (True, [])
    assert result.digest == row["digest"] == play(in_file(tmp_path, text)).digest


def test_the_model_asks_every_su_of_a_policy_that_draws_through_a_library(tmp_path):
    text = "from statistics import NormalDist\nclass Mine(coalsense.Policy):\n"
    text += "    def prefers(self, here, there): return NormalDist().samples(1)[0] > 1"
    model, sim = (
        play(in_file(tmp_path, text), x, {"game.search": "eager"}) for x in ("model", "sim")
    )
    assert (model.switches, model.stable) == (sim.switches, None)


@pytest.mark.parametrize(
    "engine", ["model", "sim", pytest.param("process", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    ("draw", "named"),
    [
        ("os.urandom(1)[0]", "os.urandom"),
        ("uuid.uuid4().int", "os.urandom"),
        ("secrets.randbelow(9)", "SystemRandom"),
    ],
)
def test_the_systems_entropy_is_seen_however_late_it_is_used(tmp_path, engine, draw, named):
    text = agent(f"1 + {draw} % 2 if self.slot == 30 else 1", "import os, secrets, uuid")
    result = play(in_file(tmp_path, text), engine)
    (warning,) = result.warnings
    assert not result.replayable
    assert warning.startswith(f"The run is not replayable: Mine uses {named}")
    assert "self.rng" in warning
    assert play(in_file(tmp_path, text), "sim", {"slots": 30}).replayable


def test_what_only_looks_like_chance_is_not_accused(tmp_path):
    """A numba function is like `Token`: it has another identity in every import."""
    before = "import tempfile, time, numpy as np\nclass Token:\n"
    before += "    def __reduce__(self): return str, (time.perf_counter_ns(),)\nTOKEN = Token()"
    init = "self.kept = TOKEN, np.random.RandomState(4), tempfile.TemporaryDirectory().cleanup()"
    result = play(in_file(tmp_path, agent("self.kept[1].randint(1, 4)", before, init)))
    assert (result.replayable, result.warnings) == (True, [])


def test_a_policy_that_draws_only_where_the_monitor_does_not_look_is_not_judged(tmp_path):
    text = "class Mine(coalsense.Policy):\n    def rank(self, option): return self.rng.random()"
    result = play(in_file(tmp_path, text), keys={"game.search": "eager"})
    assert (result.switch_count > 0, result.stable, result.bad_switches) == (True, None, None)


DIARIES = {
    "agent": f"{CASES / 'own_file.py'}:Diary",
    "policy": """
class Mine(coalsense.Policy):
    def __init__(self):
        self.file = open(f"su{self.su}.txt", "w", buffering=1)
    def prefers(self, here, there):
        self.file.write(f"{self.slot}\\n")
        return super().prefers(here, there)
""",
}


@pytest.mark.parametrize("engine", ["sim", pytest.param("process", marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", DIARIES)
def test_no_other_instance_writes_over_an_sus_file(tmp_path, monkeypatch, kind, engine):
    monkeypatch.chdir(tmp_path)
    policy = DIARIES[kind] if kind == "agent" else in_file(tmp_path, DIARIES[kind])
    assert play(
        policy, engine, {"slots": 50, "game.search": "eager"}, out="run", trace=True
    ).complete
    run = coalsense.read("run")
    calls = run.outcomes if kind == "agent" else run.options
    for su in range(1, 6):
        slots = list(map(int, (tmp_path / f"su{su}.txt").read_text().split()))
        assert slots == list(calls[calls.su == su].slot) != []


def test_an_agents_trial_leaves_no_checkpoint_for_the_real_su_to_load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    init = "with open(f'{self.su}.new', 'x') as file: file.write(str(len(self.channels)))\n"
    init += "    os.replace(f'{self.su}.new', f'{self.su}.txt')"
    assert play(in_file(tmp_path, agent("1", "import os", init))).ok
    assert (tmp_path / "1.txt").read_text() == "3"


@pytest.mark.parametrize("engine", ["sim", pytest.param("process", marks=pytest.mark.slow)])
def test_a_change_of_directory_is_the_agents_own(tmp_path, monkeypatch, engine):
    (lab := tmp_path / "lab").mkdir()
    (lab / "channel.txt").write_text("2")
    text = (CASES / "changes_directory.py").read_text()
    (lab / "mine.py").write_text(text.replace("return 1", "return int(open('channel.txt').read())"))
    monkeypatch.chdir(tmp_path)
    result = play("lab/mine.py:Stay", engine, out="run")
    assert (os.getcwd(), set(result.channel_of.values())) == (str(tmp_path), {2})
    assert coalsense.read(tmp_path / "run").result == result
    assert not (lab / "run").exists()


def test_a_standard_library_behind_a_link_is_not_the_users(tmp_path):
    from deploy.hosting.isolation.files import is_users_file

    (tmp_path / "linked").symlink_to(sysconfig.get_path("stdlib"))
    assert not is_users_file(str(tmp_path / "linked" / "json" / "decoder.py"))


@pytest.mark.slow
def test_a_thread_and_a_closed_stderr_do_not_keep_a_run_from_its_end(cli):
    init = "threading.Thread(target=threading.Event().wait).start()"
    text = agent("print('hello') or sys.stderr.close() or 1", "import sys, threading", init)
    keys = sets(game__policy=in_file(cli.folder, text), slots=3, network__sus=2)
    command = [*COMMAND, "run", "--engine", "sim", "--json", *keys]
    assert cli(*command[len(COMMAND) :]).stderr.count("hello") == 6
    closed = ["sh", "-c", 'exec "$@" 2>&-', "sh", *command]
    done = subprocess.run(closed, cwd=cli.folder, env=cli.env, stdout=subprocess.PIPE, timeout=60)
    assert (done.returncode, json.loads(done.stdout)["ok"]) == (0, True)


def test_a_closed_stderr_in_python_loses_only_what_is_printed(tmp_path, monkeypatch):
    with open(os.devnull, "w") as closed:
        pass
    for stream in (closed, None):
        monkeypatch.setattr(sys, "stderr", stream)
        assert play(in_file(tmp_path, agent("print('hello', flush=True) or 1"))).ok


def test_a_numpy_value_does_what_its_plain_one_does(tmp_path):
    def talker(number, flag):
        class Talker(coalsense.Agent):
            cooperates = True

            def choose(self):
                self.send(flag(self.slot % 2), bits=number(1))
                self.send({flag(True): [number(3)]})
                self.log(table={np.int64(1) if number is np.array else 1: flag(False)})
                self.option(number(1))
                return number(1 + self.su % 2)

            def shares(self, log_fas, mac):
                return [number(1.0) for _ in log_fas]

        class Mover(coalsense.Policy):
            def prefers(self, here, there):
                return number(there.size < here.size)

            def rank(self, option):
                return number(option.channel)

        out = tmp_path / flag.__module__
        talks, moves = play(Talker, out=out), play(Mover, keys={"game.search": "eager"})
        return talks.digest, talks.messages, moves.digest, (out / "log.jsonl").read_text(), talks.ok

    assert talker(np.array, np.bool_) == (plain := talker(lambda x: x, bool))
    assert plain[-1]


def test_an_error_in_compiled_code_is_placed_on_the_users_line(tmp_path):
    result = play(in_file(tmp_path, agent("self.rng.integers(0)")))
    assert result.error.startswith(f"{tmp_path / 'mine.py'}, line 7: Mine.choose, for SU 1")


def test_a_pickle_finds_a_module_that_lies_beside_the_policy(tmp_path, monkeypatch):
    helper = "class Weights:\n    channel = 2\n"
    init = f"self.weights = pickle.loads(open({str(tmp_path / 'w')!r}, 'rb').read())"
    policy = in_file(tmp_path, agent("self.weights.channel", "import pickle", init), helper)
    (tmp_path / "w").write_bytes(pickle.PROTO + b"\x02ctally\nWeights\n)\x81.")
    assert set(play(policy).channel_of.values()) == {2}
    assert "tally" not in sys.modules


def test_a_sweep_is_not_repeated_on_a_data_file_that_has_changed(tmp_path):
    (data := tmp_path / "channel.txt").write_text("2")
    policy = in_file(tmp_path, agent("self.n", init=f"self.n = int(open({str(data)!r}).read())"))
    rows = coalsense.sweep(SMALL | {"game": {"policy": policy}}, seeds=1, out=tmp_path / "sweep")
    assert coalsense.sweep(tmp_path / "sweep") == rows
    data.write_text("3")
    with pytest.raises(coalsense.InputError, match=r"channel\.txt, which the policy reads, has"):
        coalsense.sweep(tmp_path / "sweep")


def test_a_run_that_a_mistake_ends_warns_its_caller(tmp_path, caplog):
    assert not play(in_file(tmp_path, agent("1 // (3 - self.slot) or 1"))).complete
    (warning,) = caplog.messages
    assert "incomplete" in warning
    assert "ZeroDivisionError" in warning


@pytest.mark.parametrize("name", ["run", "class"])
def test_a_run_of_release_0_3_with_an_agent_opens_and_repeats(tmp_path, name):
    """`class` was given as an object, and has state on the class and in a module."""
    folder = shutil.copytree(ROOT / "tests" / "data" / "release-0.3" / name, tmp_path / name)
    saved = coalsense.read(folder)
    assert (saved.result.run_mode, saved.report().exists()) == ("agents", True)
    if name == "run" or sys.version_info[:2] == (3, 11):
        again = coalsense.run(saved.scenario)
        assert (again.digest, again.messages) == (saved.result.digest, saved.result.messages)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="it holds a pickle of Python 3.11")
def test_a_sweep_of_release_0_3_with_a_given_class_resumes(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "data" / "release-0.3" / "sweep", tmp_path / "sweep")
    digests = list(coalsense.read(folder).runs.digest)
    assert [row["digest"] for row in coalsense.sweep(folder, out=folder)] == digests
