"""The terminal, directories, a full disk, macOS and Windows."""

import os
import shutil
import signal
import sys

import psutil
import pytest

import coalsense
from monitor.record.lock import monitor_at_work
from tests.support.commands import is_running, read_json, sets, wait_for, wait_for_slot
from tests.support.imitations import run_first
from tests.support.policies import agent, in_file

ENDLESS = sets(slots=10**7, network__sus=3)


def on_a_small_disk(cli, *arguments, status=3):
    """Runs a command that fills `small`, and then copies what is there to `left`."""
    if sys.platform != "linux" or os.getuid() or not shutil.which("unshare"):
        pytest.skip("a small file system needs root on Linux")
    (cli.folder / "small").mkdir()
    script = 'mount -t tmpfs -o size=256k tmpfs small && "$@"; s=$?; cp -r small left; exit $s'
    prefix = ["unshare", "--mount", "sh", "-c", script, "sh"]
    return cli.finish(cli.start(*arguments, prefix=prefix), status)


def stopped(pids):
    return {name for name, pid in pids.items() if psutil.Process(pid).status() == "stopped"}


@pytest.mark.slow
@pytest.mark.parametrize("then", ["continued", "killed"])
def test_ctrl_z_suspends_every_node(cli, then):
    pause = sets(fault='[{kind="pause",sus=[1],at=2}]')
    launcher, folder = cli.start("run", "--out", "run", *ENDLESS, *pause), cli.folder / "run"
    wait_for_slot(folder, 3)
    pids = read_json(folder / "pids.json") | {"launcher": launcher.pid}
    family = psutil.Process(launcher.pid).children(recursive=True)
    launcher.send_signal(signal.SIGTSTP)
    wait_for(lambda: stopped(pids) == pids.keys())
    if then == "continued":
        slot = read_json(folder / "progress.json")["slot"]
        launcher.send_signal(signal.SIGCONT)
        wait_for_slot(folder, slot + 200)
        assert stopped(pids) == {"su-1"}
    launcher.send_signal(signal.SIGINT if then == "continued" else signal.SIGKILL)
    cli.finish(launcher, None)
    wait_for(lambda: not any(map(is_running, family)))
    result = read_json(folder / "result.json")
    assert (result["ended"], result["unplanned"]) == ("interrupted", [])


@pytest.mark.slow
def test_in_real_time_a_fault_is_recorded_only_once_it_has_happened(cli):
    keys = sets(fault='[{kind="crash",sus=[2],at=150}]')
    launcher = cli.start("run", "--out", "run", "--clock", "realtime", *ENDLESS, *keys)
    folder = cli.folder / "run"
    su = psutil.Process(wait_for(lambda: read_json(folder / "pids.json").get("su-2")))
    wait_for_slot(folder, 0)
    launcher.send_signal(signal.SIGSTOP)  # which, unlike Ctrl-Z, cannot be passed on
    wait_for(lambda: "waiting for the launcher" in (folder / "logs" / "pu.log").read_text())
    assert is_running(su)
    assert "fault_start" not in (folder / "events.jsonl").read_text()
    launcher.send_signal(signal.SIGCONT)
    assert [2, "crashed"] in wait_for_slot(folder, 150)["down"]
    assert not is_running(su)
    launcher.terminate()
    cli.finish(launcher, 3)


@pytest.mark.slow
def test_a_live_run_cannot_be_overwritten_and_a_killed_one_can(cli):
    launcher, folder = cli.start("run", "--engine=sim", "--out=run", *ENDLESS), cli.folder / "run"
    wait_for(lambda: read_json(folder / "result.json"))
    assert "run: is in use" in cli("run", "--out", "run", "--force", status=2).stderr
    with pytest.raises(coalsense.InputError, match="is in use"):
        coalsense.sweep(out=folder)
    launcher.kill()
    launcher.wait()
    (folder / "logs").mkdir()
    with monitor_at_work(folder), pytest.raises(coalsense.InputError, match="is in use"):
        coalsense.run(None, "model", folder, overwrite=True)
    assert coalsense.run(None, "model", folder, overwrite=True).ok
    assert not list(folder.glob(".*"))


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("jobs", [1, 2])
def test_an_interrupted_sweep_of_processes_leaves_nothing(cli, number, jobs):
    temporary = cli.folder / "temporary"
    temporary.mkdir()
    cli.env["TMPDIR"] = str(temporary)
    sweep = cli.start("sweep", "--engine", "process", "--jobs", jobs, *ENDLESS)
    wait_for(lambda: len(list(temporary.glob("*/run/progress.json"))) == jobs)
    family = psutil.Process(sweep.pid).children(recursive=True)
    sweep.send_signal(number)
    cli.finish(sweep, 3 if number == signal.SIGINT else -9)
    wait_for(lambda: not any(map(is_running, family)) and not any(temporary.iterdir()))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "place"),
    [
        ("run --engine sim --trace --set slots=1000000 --out small/run", "small/run"),
        ("run --trace --set slots=1000000 --out small/run", "small/run"),
        ("sweep --engine model --seeds 1000 --out small/sweep", "small/sweep"),
        ("run --set slots=1000000 --out run", "small"),
    ],
)
def test_a_full_disk_is_named(cli, command, place):
    if place == "small":
        cli.env["TMPDIR"] = str(cli.folder / "small")
    [*_, last_line] = on_a_small_disk(cli, *command.split()).stderr.splitlines()
    assert "No space left" in last_line
    assert place in last_line
    if place == "small/run":
        saved = coalsense.read(cli.folder / "left" / "run")
        assert (saved.result.ended, "No space left" in saved.result.error) == ("failed", True)
        assert len(saved.slots) > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "status"), [("run --engine sim", 3), ("run", 3), ("sweep --seeds 1", 2)]
)
def test_a_disk_that_fills_while_data_is_copied_leaves_nothing_in_the_way(cli, command, status):
    (cli.folder / "large.bin").write_bytes(bytes(10**6))
    keys = sets(game__policy=in_file(cli.folder, agent("1")), game__files="large.bin", slots=3)
    done = on_a_small_disk(cli, *command.split(), *keys, "--out", "small/out", status=status)
    assert "No space left" in done.stderr
    cli(*command.split(), *keys, "--out", "left/out")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "refusal"),
    [
        (
            ["run", "--engine", "sim", *sets(game__policy="exec:true", slots=3)],
            "game.policy: exec:",
        ),
        (["node", "pu", "--listen", "127.0.0.1:0"], "node:"),
    ],
)
def test_what_windows_cannot_run_is_refused(cli, arguments, refusal):
    run_first(
        cli,
        """
        import types
        from coalsense.cli import deployment
        from coalsense.scenario.checks import engines
        deployment.sys = engines.sys = types.SimpleNamespace(platform="win32")
        """,
    )
    assert f"{refusal} needs Linux or macOS" in cli(*arguments, status=2).stderr


@pytest.mark.slow
def test_on_macos_no_process_title_is_set_after_a_fork(cli):
    folder = run_first(cli, "import platform; platform.system = lambda: 'Darwin'")
    (folder / "setproctitle.py").write_text(
        "import os\n"
        "importer = os.getpid()\n"
        "def setproctitle(title): os.getpid() == importer or os.abort()\n"
    )
    assert cli.result("--sus", 2)["ok"]


@pytest.mark.slow
def test_an_su_that_is_killed_before_slot_0_is_started_again_and_leaves_no_mark(cli):
    run_first(
        cli,
        """
        import os
        from agent.process import SuProcess
        def wire(su, order, wire=SuProcess.wire):
            if su._options.name == "su-2" and not os.path.exists("killed"):
                open("killed", "w").close()
                os.kill(os.getpid(), 9)
            wire(su, order)
        SuProcess.wire = wire
        """,
    )
    result, clean = cli.result(), coalsense.run(None, "process")
    assert (cli.folder / "killed").exists()
    assert (result["digest"], result["setup_bytes"]) == (clean.digest, clean.setup_bytes)
    assert result["replayable"]
