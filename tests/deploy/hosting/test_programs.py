"""Programs as agents: `game.policy = "exec:COMMAND"`."""

import shutil
import signal
import sys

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
