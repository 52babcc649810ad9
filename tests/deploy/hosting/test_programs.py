"""Programs as agents: `game.policy = "exec:COMMAND"`."""

import json
import shutil
import signal
import sys
from pathlib import Path

import psutil
import pytest

import coalsense
from tests.support.commands import is_running, wait_for

TALKER = """
import json, sys
start, total = json.loads(input()), 0
channels = start["channels"]
for line in sys.stdin:
    request = json.loads(line)
    channels = request.get("channels", channels)
    total += sum(each["sender"] * each["value"] for each in request["received"])
    total += bool(request["outcome"] and request["outcome"]["delivered"])
    answer = {"channel": [None, *channels][(total + start["su"]) % (len(channels) + 1)]}
    answer |= {"send": [{"value": total % 8, "bits": 3}, {"value": 1}], "log": {"total": total}}
    print(json.dumps(answer), flush=True)
print("goodbye", file=sys.stderr)
"""


class Talker(coalsense.Agent):
    cooperates = True

    def __init__(self):
        self.total = 0

    def choose(self):
        self.send(self.total % 8, bits=3)
        self.send(1)
        self.log(total=self.total)
        return [None, *self.channels][(self.total + self.su) % (len(self.channels) + 1)]

    def received(self, sender, value):
        self.total += sender * value

    def observe(self, outcome):
        self.total += outcome.delivered


def scenario_of(folder, program, command=f"{sys.executable} -S 'my agent.py'", more=""):
    folder.mkdir(exist_ok=True)
    (folder / "my agent.py").write_text(program)
    (folder / "my agent.py").chmod(0o755)
    text = f'slots = 30\nnetwork = {{sus = 2, area_m = 20}}\ngame.policy = "exec:{command}"\n{more}'
    (folder / "scenario.toml").write_text(text)
    return folder / "scenario.toml"


TROUBLE = """
game.policy_options.cooperates = true
bus.loss = 0.2
fault = [{kind = "crash", sus = [2], at = 9, until = 12}]
event = [{at = 20, remove_channels = [1]}]
"""


@pytest.mark.parametrize("engine", ["sim", pytest.param("process", marks=pytest.mark.slow)])
def test_a_program_plays_as_the_same_class_does_and_its_run_repeats_alone(tmp_path, capfd, engine):
    program = f"#!{sys.executable} -S\n{TALKER}"
    scenario = scenario_of(tmp_path / "lab", program, "'./my agent.py'", TROUBLE)
    result = coalsense.run(scenario, engine, tmp_path / "exec")
    assert "SU 1, slot 29: goodbye" in capfd.readouterr().err
    as_class = coalsense.load(scenario, {"game": {"policy": Talker, "policy_options": {}}})
    expected = coalsense.run(as_class, "sim", tmp_path / "class")
    assert (result.ok, result.digest, result.messages) == (True, expected.digest, expected.messages)
    assert coalsense.read(tmp_path / "exec").log.equals(coalsense.read(tmp_path / "class").log)
    shutil.rmtree(tmp_path / "lab")
    assert coalsense.run(tmp_path / "exec" / "scenario.toml").digest == result.digest


@pytest.mark.slow
def test_a_sweep_of_a_program_repeats_and_reading_it_starts_nothing(tmp_path):
    marker = tmp_path / "started"
    scenario = scenario_of(tmp_path / "lab", f"open({str(marker)!r}, 'w')\n{TALKER}")
    rows = coalsense.sweep(scenario, seeds=1, jobs=1, out=tmp_path / "sweep")
    coalsense.run(scenario, out=tmp_path / "run")
    shutil.rmtree(tmp_path / "lab")
    marker.unlink()
    assert len(coalsense.read(tmp_path / "sweep").runs) == 1
    assert coalsense.read(tmp_path / "run").report().exists()
    assert not marker.exists()
    assert coalsense.sweep(tmp_path / "sweep", jobs=1, out=tmp_path / "again") == rows


BREAKS_IN_SLOT_2 = """
import os, sys, time
input()
for slot, _ in enumerate(sys.stdin):
    if slot == 2:
        print("pid", os.getpid(), "last words", file=sys.stderr, flush=True)
        {}
    print('{{"channel": 1.0, "send": []}}', flush=True)
"""


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sys.exit(7)", "exited with status 7"),
        ("print('{}'); time.sleep(60)", "gave no whole line"),
        ("print('ans = 1', flush=True); continue", "printed 'ans = 1', not a JSON object"),
        ("os.write(1, b'{\"channel\": 1}\\n' * 2); continue", "more than one line"),
        ("print('{\"channel\": 9}', flush=True); continue", "chose 9, not null or one of [1, 2"),
        ('print(\'{"channel": 1, "send": [5]}\', flush=True); continue', 'gave 5 for "send"'),
        ('print(\'{"channel": 1, "log": {"su": 1}}\', flush=True); continue', 'for "log"'),
        ("while True: os.write(1, bytes(9999))", "bytes in one line"),
    ],
)
def test_a_program_that_breaks_the_protocol_ends_the_run_and_is_ended(
    tmp_path, monkeypatch, line, words
):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    more = "bus.timeout_s = 3" if "sleep" in line else ""
    result = coalsense.run(scenario_of(tmp_path, BREAKS_IN_SLOT_2.format(line), more=more))
    assert (result.exit_status, result.slots) == (3, 2)
    for part in ("for SU 1 in slot 2", words, "last words"):
        assert part in result.error
    assert not psutil.pid_exists(int(result.error.split("pid ")[1].split()[0]))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("no-such-program x", "no-such-program is not found"),
        ("'open", "cannot be split"),
        ("", "needs a command"),
    ],
)
def test_a_command_that_cannot_start_is_refused(tmp_path, command, words):
    with pytest.raises(coalsense.InputError, match=f"game.policy: .*{words}"):
        coalsense.run(scenario_of(tmp_path, "", command))


ENGINES = ["model", "sim", pytest.param("process", marks=pytest.mark.slow)]
ANSWER = """print('{"channel": 1}', flush=True)"""
# Each answer waits for the next request, or for the end, so none ever comes unasked.
ANSWERS_START = f"import sys\ninput()\nfor _ in sys.stdin: {ANSWER}\n{ANSWER}"
EAGER = "import sys\nfor _ in sys.stdin: print('{}', flush=True)"


def assert_refused(result):
    assert result.exit_status == 3
    assert "`start` takes no answer" in result.error


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "program", [ANSWERS_START, EAGER.format('{"channel": 1}'), EAGER.format("ok")]
)
def test_a_program_that_answers_start_is_refused(tmp_path, engine, program):
    before = psutil.Process().children()
    assert_refused(coalsense.run(scenario_of(tmp_path, program), engine))
    assert engine == "process" or set(psutil.Process().children()) <= set(before)


@pytest.mark.parametrize("fault", ["crash", "pause", None])
@pytest.mark.parametrize(
    ("engine", "clock"),
    [
        ("sim", "lockstep"),
        pytest.param("process", "lockstep", marks=pytest.mark.slow),
        pytest.param("process", "realtime", marks=pytest.mark.slow),
    ],
)
def test_it_is_refused_on_any_clock_even_if_no_su_plays_to_the_end(tmp_path, fault, engine, clock):
    more = f'fault = [{{kind = "{fault}", sus = [1, 2], at = 9}}]' if fault else ""
    scenario = coalsense.load(scenario_of(tmp_path, ANSWERS_START, more=more), {"slots": 12})
    assert_refused(coalsense.run(scenario, engine, clock=clock))


def test_a_farewell_is_no_answer(tmp_path):
    program = f"import sys\ninput()\nfor _ in sys.stdin: {ANSWER}\nprint('{{}}\\nbye')"
    assert coalsense.run(scenario_of(tmp_path, program)).ok


SAVES = f"""
import json, os, sys, time
su = json.loads(input())["su"]
for _ in sys.stdin: {ANSWER}
os.close(1)
with open(f"model{{su}}.txt", "w") as file:
    time.sleep(3)
    file.write("weights")
"""


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["model", "process"])
def test_a_program_has_time_to_save_and_is_told_if_that_runs_out(tmp_path, capfd, engine):
    assert coalsense.run(scenario_of(tmp_path, SAVES), engine).ok
    assert [x.read_text() for x in tmp_path.glob("model*")] == ["weights"] * 2
    assert "killed" not in capfd.readouterr().err
    assert coalsense.run(scenario_of(tmp_path, SAVES, more="bus.timeout_s = 3"), engine).ok
    assert "SU 2, slot 29: exec: the program was killed" in capfd.readouterr().err


APPENDS = f"""
import json, sys
su = json.loads(input())["su"]
with open(sys.argv[1], "a", buffering=1) as file:
    for _ in sys.stdin:
        file.write(f"{{su}}\\n")
        {ANSWER}
"""
WITH_LOG = f"{sys.executable} -S 'my agent.py' log.txt"


@pytest.mark.parametrize("engine", ENGINES)
def test_all_writes_to_a_named_file_are_kept_but_a_repeat_alters_no_record(tmp_path, capfd, engine):
    (log := tmp_path / "log.txt").write_text("0\n")
    result = coalsense.run(scenario_of(tmp_path, APPENDS, WITH_LOG), engine, tmp_path / "run")
    assert sorted(log.read_text().split()) == ["0"] + ["1"] * 30 + ["2"] * 30
    assert "not kept" not in capfd.readouterr().err
    assert coalsense.run(tmp_path / "run" / "scenario.toml", engine).digest == result.digest
    assert "its log.txt is not kept" in capfd.readouterr().err
    assert (tmp_path / "run" / "policy" / "log.txt").read_text() == "0\n"


@pytest.mark.parametrize("is_there", [True, False])
@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_sweep_says_that_its_runs_share_a_file_that_changes(tmp_path, caplog, jobs, is_there):
    if is_there:
        (tmp_path / "log.txt").touch()
    rows = coalsense.sweep(scenario_of(tmp_path, APPENDS, WITH_LOG), seeds=2, jobs=jobs)
    assert len((tmp_path / "log.txt").read_text().split()) == 2 * 2 * 30
    assert caplog.text.count("log.txt has changed") == 1
    assert all("--jobs" in row["warnings"][-1] and not row["replayable"] for row in rows)


def test_an_edit_of_the_script_changes_no_run_of_a_sweep(tmp_path):
    program = f"open('my agent.py', 'w').write('broken')\n{TALKER}"
    rows = coalsense.sweep(scenario_of(tmp_path, program), seeds=2, jobs=1)
    assert [(row["status"], row["replayable"]) for row in rows] == [("ok", True)] * 2


def test_start_is_strict_json_and_has_a_seed_that_fits_an_int(tmp_path):
    program = f"import sys\nprint(input(), file=open('starts', 'a'))\nfor _ in sys.stdin: {ANSWER}"
    options = 'game.policy_options = {most = [inf, -inf], text = "\\" Infinity"}'
    scenario = scenario_of(tmp_path, program, more=options)
    coalsense.run(coalsense.load(scenario, {"network.sus": 6}), "model")
    lines = (tmp_path / "starts").read_text().splitlines()
    starts = [json.loads(line, parse_constant=pytest.fail) for line in lines]
    assert starts[0]["options"] == {"most": [float("inf"), -float("inf")], "text": '" Infinity'}
    assert max(x["small_seed"] for x in starts) < 2**31 <= max(x["seed"] for x in starts)
    assert len({x["small_seed"] for x in starts}) == 6
    with pytest.raises(coalsense.InputError, match=r"policy_options\.gain: .* no nan"):
        coalsense.run(scenario_of(tmp_path, program, more="game.policy_options.gain = [nan]"))


@pytest.mark.parametrize(
    ("first_line", "words"),
    [
        ("#!/bin/sh\r", "CRLF"),
        ("#!/usr/bin/env sh\r", "CRLF"),
        ("#!/no/sh", "'/no/sh' is not found"),
    ],
)
def test_a_script_is_told_what_is_wrong_with_its_first_line(tmp_path, first_line, words):
    with pytest.raises(coalsense.InputError, match=words):
        coalsense.run(scenario_of(tmp_path, f"{first_line}\nexit\n", "'./my agent.py'"))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")
def test_the_octave_example_follows_a_change_of_channels(tmp_path):
    shutil.copy(Path(__file__).parents[3] / "docs" / "myopic.m", tmp_path)
    more = "event = [{at = 5, remove_channels = [1, 2]}]\ngame.policy_options.most = inf"
    assert coalsense.run(scenario_of(tmp_path, "", "octave-cli --quiet myopic.m", more)).ok


STUBBORN = """
import os, signal, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
os.fork()
open(f"{os.getpid()}.pid", "w")
time.sleep(120)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "programs"), [("model", 2), ("process", 4)])
def test_no_program_outlives_a_run_that_is_killed(cli, engine, programs):
    scenario = scenario_of(cli.folder, STUBBORN, more="bus.timeout_s = 200")
    launcher = cli.start("run", scenario, "--engine", engine)
    wait_for(lambda: len(list(cli.folder.glob("*.pid"))) == programs)
    started = [psutil.Process(int(path.stem)) for path in cli.folder.glob("*.pid")]
    launcher.send_signal(signal.SIGKILL)
    assert wait_for(lambda: not any(map(is_running, started)), 30)
