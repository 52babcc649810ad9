import contextlib
import os
import pty
import subprocess

import pytest

import coalsense
from coalsense.experiments.stress.networks import draw_scenario
from coalsense.scenario.examples import NAMES
from tests.support.commands import COMMAND, read_json, sets

SIM = ["--engine", "sim"]


@pytest.mark.slow
def test_a_run_shows_its_progress_in_plain_lines(cli):
    # Endless, since a short run can be over before the monitor has anything to show.
    launcher = cli.start("run", "--sus", 3, "--set", "slots=10000000")
    line = next(line for line in launcher.stderr if line.startswith("slot "))
    assert "\x1b" not in line
    launcher.terminate()
    cli.finish(launcher, 3)


def test_a_run_shows_each_sus_payoff_share_and_rate(cli):
    done = cli("run", "--out", "run")
    result = read_json(cli.folder / "run" / "result.json")
    rows = [line.split() for line in done.stdout.splitlines()[1:11]]
    assert {su: int(channel) for channel, su, *_ in rows} == result["channel_of"]
    assert all(row[2] == f"{result['payoffs'][row[1]]:.4f}" for row in rows)
    assert "\x1b" not in done.stdout + done.stderr
    assert {path.name for path in (cli.folder / "run").iterdir()} == {
        *("result.json", "scenario.toml", "events.jsonl", "slots.csv", "traffic.csv", "logs"),
        *("payoffs.csv", "control.csv"),
    }
    assert len(list((cli.folder / "run" / "logs").iterdir())) == 12


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["model", "sim"])
def test_the_result_is_the_same_in_python_on_stdout_and_on_disk(cli, engine):
    result = coalsense.run(coalsense.load(None, {"seed": 5}), engine, cli.folder / "api").to_dict()
    assert result == read_json(cli.folder / "api" / "result.json")
    assert result == cli.result("api/scenario.toml", "--engine", engine)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(NAMES) - {"fig6"}))
def test_every_example_runs_from_anywhere_and_is_never_overwritten(cli, name):
    cli("init", name, "--out", f"lab/{name}.toml")
    assert cli.result(f"lab/{name}.toml", *SIM)["ok"]
    assert "already exists" in cli("init", name, "--out", f"lab/{name}.toml", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("run --set game.mack=1/X", "game.mack: is not a key; the nearest is game.mac"),
        ("run --set loss", "write KEY=VALUE"),
        ("run --loss 30", "bus.loss"),
        ("run --sus 0", "network.sus"),
        ("run missing.toml", "missing.toml: No such file"),
        ("run --engine sim --clock realtime", "use --engine process"),
        ("run --out /dev/null/run", "cannot be written"),
        ("init losy", "the nearest is lossy"),
        ("report .", "is not a run directory"),
        ("sweep --vary bus.loss=0,2", "bus.loss"),
        ("stress --set bus.gaurd=off", "the nearest is bus.guard"),
        ("stress --set network.sus=x", "network.sus: must be a finite number"),
        ("node agent --id 1 --pu nowhere", "write HOST:PORT"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(cli, arguments, complaint):
    [line] = cli(*arguments.split(), status=2).stderr.splitlines()
    assert complaint in line
    assert not any(cli.folder.iterdir())


def test_a_directory_is_overwritten_only_when_asked_and_only_if_it_is_a_run(cli):
    cli("run", *SIM, "--out", "run", "--trace")
    (cli.folder / "run" / "notes.txt").write_text("mine")
    assert "--force" in cli("run", *SIM, "--out", "run", "--seed", 2, status=2).stderr
    assert read_json(cli.folder / "run" / "result.json")["seed"] == 1
    cli("run", *SIM, "--out", "run", "--seed", 2, "--force")
    assert read_json(cli.folder / "run" / "result.json")["seed"] == 2
    assert (cli.folder / "run" / "notes.txt").read_text() == "mine"
    assert not (cli.folder / "run" / "messages.jsonl").exists()
    cli("run", *SIM, "--out", ".", "--force", status=2)


@pytest.mark.parametrize("weakening", ["bus.protocol=paper", "bus.guard=off"])
def test_passing_the_pu_limit_is_said_and_exits_1(cli, weakening):
    done = cli("run", *SIM, "--loss", 0.3, "--set", weakening, status=1)
    assert "PU limit passed" in done.stdout


def test_diff_finds_the_first_difference(cli):
    late_loss = {"fault": [{"kind": "loss", "rate": 1, "at": 40, "until": 45}]}
    for name, keys, engine in [
        ("sim", {}, "sim"),
        ("model", {}, "model"),
        ("lossy", late_loss, "sim"),
        ("longer", {"slots": 400}, "sim"),
    ]:
        coalsense.run(keys, engine, cli.folder / name)
    assert "the same" in cli("diff", "sim", "model").stdout
    assert (
        "slot 40:\n  sim: no such event\n  lossy: fault_start"
        in cli("diff", "sim", "lossy", status=1).stdout
    )
    assert "sim: had ended" in cli("diff", "sim", "longer", status=1).stdout


@pytest.mark.slow
def test_stress_passes(cli):
    assert "0 slots over the PU limit, 0 runs failed" in cli("stress", "--runs", 50).stdout
    assert not any(cli.folder.iterdir())


def test_stress_saves_a_failure_that_replays(cli):
    done = cli("stress", "--runs", 6, "--set", "bus.guard=off", "--out", "failed", status=1)
    saved = min((cli.folder / "failed").iterdir())
    replay = cli.result(saved, *SIM, status=1)
    assert f"Seed {replay['seed']}: {replay['over_limit_slots']} slot" in done.stdout


@pytest.mark.slow
def test_stress_draws_every_kind_of_fault_and_2_to_30_sus():
    drawn = [draw_scenario(seed, {}) for seed in range(4000)]
    assert len({fault.kind for each in drawn for fault in each.fault}) == 9
    assert {each.sensing.rule for each in drawn} == {"and", "or", "quorum"}
    assert all(sum(x.kind == "stuck" for x in each.fault) <= each.sensing.liars for each in drawn)
    endless = {fault.kind for each in drawn for fault in each.fault if fault.until is None}
    assert len(endless) == 7
    assert (min(x.network.sus for x in drawn), max(x.network.sus for x in drawn)) == (2, 30)


@pytest.mark.slow
@pytest.mark.parametrize("no_color", ["", "1"])
def test_on_a_terminal_there_is_a_live_view_that_honours_no_color(cli, no_color):
    screen, terminal = pty.openpty()
    env = cli.env | {"TERM": "xterm", "NO_COLOR": no_color, "COLUMNS": "80", "LINES": "24"}
    command = [*COMMAND, "run", *SIM, *sets(fault='[{kind="crash",sus=[3]}]')]
    with subprocess.Popen(
        command, cwd=cli.folder, env=env, stderr=terminal, stdout=subprocess.DEVNULL
    ):
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as file, contextlib.suppress(OSError):
            while data := file.read(4096):
                shown += data
    for words in (b"ch 5 |", b"payoff sum", b"within the limit", b"3 dead", b"holds the right"):
        assert words in shown
    assert (b"\x1b[32m" in shown) == (not no_color)


def test_an_su_imports_nothing_heavy():
    code = "import sys, coalsense.cli, deploy.roles; print(*sys.modules)"
    loaded = subprocess.run([COMMAND[0], "-c", code], capture_output=True, text=True, check=True)
    assert not {"numpy", "scipy", "pydantic", "matplotlib", "rich", "pandas"} & set(
        loaded.stdout.split()
    )
