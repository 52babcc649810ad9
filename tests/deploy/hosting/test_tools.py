"""What a policy is given, and the ways to see what it does."""

import json
import os
import pydoc
import re
import signal
import subprocess
import sysconfig

import psutil
import pytest

import coalsense
from deploy.hosting.isolation.files import is_users_file
from tests.support.commands import COMMAND, is_running, read_until, sets, wait_for
from tests.support.policies import SMALL, agent, in_file, play

TALKER = """
print("loading")
class Mine(coalsense.Policy):
    def __init__(self):
        self.log(id=self.su, drawn=self.rng.integers(1 << 30))
    def prefers(self, here, there):
        print("weighs", end=" ")
        print(there.channel)
        self.log(now=self.slot, rates=self.rng.random(2))
        return super().prefers(here, there)
"""


def test_the_log_and_prints_are_the_same_in_every_engine_and_have_none_of_the_monitors(
    tmp_path, capfd
):
    policy, logs, printed = in_file(tmp_path, TALKER), [], []
    for engine in ("sim", "model", "process"):
        traced = engine != "model"
        result = play(policy, engine, {"slots": 12}, out=tmp_path / engine, trace=traced)
        assert (result.stable, result.version) == (None, coalsense.__version__)
        out, err = capfd.readouterr()
        assert out == ""
        logs.append((tmp_path / engine / "log.jsonl").read_text())
        printed.append(err.splitlines())
    assert logs == logs[:1] * 3
    run = coalsense.read(tmp_path / "process")
    assert printed == 3 * [
        [
            "loading",
            *(f"SU {x.su}, slot {x.slot}: weighs {x.target}" for x in run.options.itertuples()),
        ]
    ]
    starts, weighed = run.log.dropna(subset="id"), run.log.dropna(subset="now")
    assert list(starts.id) == list(starts.su)
    assert list(weighed.now) == list(weighed.slot) == list(run.options.slot)
    assert starts.drawn.is_unique


def test_a_restart_and_another_seed_get_new_streams(tmp_path):
    crash = [{"kind": "crash", "sus": [2], "at": 3, "until": 4}]
    drawn = []
    for seed in (1, 2):
        keys = {"fault": crash, "game.search": "eager", "seed": seed, "slots": 20}
        play(in_file(tmp_path, TALKER), keys=keys, out=tmp_path / str(seed))
        drawn += list(coalsense.read(tmp_path / str(seed)).log.query("id == 2").drawn)
    assert len(set(drawn)) == len(drawn) == 4


@pytest.mark.parametrize("search", ["probe", "eager"])
def test_a_trace_has_each_option_and_its_answer(tmp_path, search):
    result = play("two-layer", keys={"game.search": search}, out=tmp_path, trace=True)
    assert result.digest == play("two-layer", keys={"game.search": search}).digest
    options = coalsense.read(tmp_path).options
    liked = options[options.prefers]
    moves = liked[["slot", "su", "channel", "target"]].to_numpy().tolist()
    assert len(options) > len(liked) > 0
    assert (liked.target_rate_bps > liked.rate_bps).all()
    if search == "probe":
        assert moves == result.switches
    else:
        assert all(switch in moves for switch in result.switches)
        assert list(options["rank"].dropna()) == list(liked.target_rate_bps)


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        ("def prefer(self, here, there): pass", "Mine.prefer is never used. Did you mean prefers?"),
        ("cooperate = False", "Did you mean cooperates?"),
        ("def decide(self): pass", "overrides nothing of coalsense.Policy"),
        ("def ranks(self): pass\n    def moved(self, *_): self.ranks()", None),
    ],
)
def test_a_misspelt_name_is_warned_of(tmp_path, body, warning):
    policy = in_file(tmp_path, f"class Mine(coalsense.Policy):\n    {body}")
    result = play(policy, "model")
    assert [warning in line for line in result.warnings] == [True] * bool(warning)
    assert result.replayable


def test_help_defines_every_part_of_an_option():
    text = pydoc.render_doc(coalsense.Option, renderer=pydoc.plaintext)
    for name in (each for each in vars(coalsense.Option) if not each.startswith("_")):
        member = getattr(coalsense.Option, name)
        assert member.__doc__ if isinstance(member, property) else f"  {name}:  " in text, name


@pytest.mark.slow
def test_a_breakpoint_outlasts_the_time_limit_and_stops_only_the_su(cli):
    text = "class Mine(coalsense.Policy):\n    def moved(self, here, there):\n"
    text += "        breakpoint()\n        self.log(resumed=True)"
    keys = sets(game__policy=in_file(cli.folder, text), bus__timeout_s=1, slots=8)
    typed = "import time; time.sleep(1.2)\np 'at', self.su\n" + "c\n" * 8
    command = [*COMMAND, "run", "--engine", "sim", "--out", "run", *keys]
    screen, terminal = os.openpty()
    streams = {"input": typed, "stdout": subprocess.PIPE, "stderr": terminal, "text": True}
    done = subprocess.run(command, cwd=cli.folder, env=cli.env | {"TERM": "xterm"}, **streams)
    os.close(terminal)
    with open(screen, "rb", buffering=0) as file:
        shown = file.read(1 << 16)
    assert (b"slot 0" in shown, b"\x1b[?25" in shown) == (True, False)  # plain lines, no live view
    result = json.loads((cli.folder / "run" / "result.json").read_text())
    assert result["complete"], done
    assert f"(Pdb) ('at', {result['switches'][0][1]})" in done.stdout
    assert done.stdout.count("-> self.log") + done.stdout.count("-> breakpoint") == len(
        result["switches"]
    )


STUCK = """
from itertools import permutations
class Mine(coalsense.Policy):
    def prefers(self, here, there):
        print("going in")
        return max(permutations(range(15)))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "number"),
    [("run --engine sim", signal.SIGTERM), ("sweep --jobs 2 --seeds 2", signal.SIGINT)],
)
def test_a_policy_that_is_stuck_in_c_code_dies_on_a_signal(cli, command, number):
    keys = sets(game__policy=in_file(cli.folder, STUCK), network__sus=SMALL["network"]["sus"])
    process = cli.start(*command.split(), *keys)
    read_until(process.stderr, "going in")
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
    try:
        spent_s = sum(each.cpu_times().user for each in family)
        wait_for(lambda: sum(each.cpu_times().user for each in family) > spent_s + 0.1)
        os.kill(process.pid, number)
        wait_for(lambda: not any(map(is_running, family)), 30)
    finally:
        for each in filter(is_running, family):
            each.kill()
    assert cli.finish(process, None).returncode in (3, -signal.SIGKILL)


def test_a_file_is_judged_even_while_sysconfig_is_being_set_up(tmp_path, monkeypatch):
    """In Python 3.13 that happens when a policy is the first to import NumPy."""
    monkeypatch.delattr(sysconfig, "get_path")
    assert is_users_file(str(tmp_path / "mine.py"))
    assert not is_users_file(json.__file__)


def test_a_sweep_refuses_a_quorum_of_agents_that_do_not_cooperate_as_run_does(tmp_path):
    keys = {"game.policy": in_file(tmp_path, agent("1")), "sensing.rule": "quorum"}
    scenario = coalsense.load(SMALL, keys)
    with pytest.raises(coalsense.InputError, match="do not cooperate") as by_run:
        coalsense.run(scenario)
    with pytest.raises(coalsense.InputError, match=re.escape(str(by_run.value))):
        coalsense.sweep(scenario, seeds=1, out=tmp_path / "sweep")
    assert not (tmp_path / "sweep").exists()


@pytest.mark.parametrize("engine", ["sim", pytest.param("process", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("error", "said"),
    [
        ("ValueError(os.fsdecode(b'caf\\xe9'))", r"ValueError: caf\udce9"),
        ("type('Odd', (Exception,), {'__str__': lambda self: 1 / 0})()", "Odd: its __str__ failed"),
    ],
)
def test_an_exception_with_no_good_text_is_a_row_of_a_sweep(tmp_path, engine, error, said):
    before = f"import os\ndef fail():\n    raise {error}"
    policy = in_file(tmp_path, agent("fail() if self.slot == 2 else 1", before))
    scenario = coalsense.load(SMALL, {"game.policy": policy})
    coalsense.sweep(scenario, seeds=1, engine=engine, out=tmp_path / "sweep")
    assert said in (tmp_path / "sweep" / "runs.csv").read_text(encoding="utf-8-sig")


@pytest.mark.parametrize("where", ["flag", "file"])
def test_an_option_that_is_nested_very_deep_is_refused(cli, where):
    key = "game.policy_options" + ".a" * 600
    (cli.folder / "lab.toml").write_text(f"{key} = 1" * (where == "file"))
    done = cli("run", "lab.toml", *["--set", f"{key}=1"] * (where == "flag"), status=2)
    assert re.search(r"game\.policy_options\.a.*is nested over 100 deep", done.stderr)
