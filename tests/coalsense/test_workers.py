"""Sweeps from scripts, from other pools, and on clusters that misbehave."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys

import pytest

import coalsense
from coalsense.experiments import progress
from coalsense.experiments.parallel import keeping_workers, sigterm_as_ctrl_c, spread
from controlbus.harness.release import PACKAGES, release
from tests.support.commands import ROOT, read_until, wait_for
from tests.support.imitations import run_first
from tests.support.tap import free_port

SMALL = {"network": {"sus": 3}}

UNGUARDED = """
import multiprocessing, os
multiprocessing.set_start_method("spawn")
import coalsense
from coalsense.experiments.parallel import spread

class Mine:
    def pid(self):
        return os.getpid()

print(*[row["status"] for row in coalsense.sweep(seeds=2, engine="model", jobs=2)])
print(os.getpid() in spread(Mine.pid, [Mine(), Mine()], jobs=2))
"""


@pytest.mark.slow
def test_a_script_needs_no_guard_and_its_own_classes_reach_the_workers(cli):
    (cli.folder / "script.py").write_text(UNGUARDED)
    command = [sys.executable, "script.py"]
    done = subprocess.run(command, cwd=cli.folder, env=cli.env, capture_output=True, text=True)
    assert done.stdout == "ok ok\nFalse\n", done.stderr


def test_a_sweep_runs_inside_a_pool_and_with_jobs_of_minus_one():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        rows = pool.apply(coalsense.sweep, (SMALL, None, 2), {"jobs": 2, "engine": "model"})
    assert rows == coalsense.sweep(SMALL, None, 2, jobs=-1, engine="model")


@pytest.mark.slow
@pytest.mark.parametrize(("jobs", "kill"), [(1, os.kill), (2, os.kill), (2, os.killpg)])
def test_sigterm_ends_a_sweep_as_ctrl_c_does(cli, jobs, kill):
    arguments = "--engine", "model", "--seeds", 100_000, "--jobs", jobs, "--out", "sweep"
    own_group = (
        sys.executable,
        "-c",
        "import os, sys; os.setsid(); os.execv(sys.argv[1], sys.argv[1:])",
    )
    sweep = cli.start("sweep", *arguments, prefix=own_group)
    wait_for(lambda: any(x.stat().st_size for x in cli.folder.glob("sweep/*.jsonl")))
    kill(sweep.pid, signal.SIGTERM)
    said = cli.finish(sweep, 3).stderr
    assert "To resume" in said
    assert "leaked" not in said
    assert set(coalsense.read(cli.folder / "sweep").runs["status"]) == {"ok"}


@pytest.mark.parametrize("context", [sigterm_as_ctrl_c, keeping_workers])
def test_sigterm_interrupts_once_and_a_callers_own_handler_stays(context):
    earlier, caught = signal.signal(signal.SIGTERM, signal.SIG_DFL), []
    try:
        with context():
            assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGTERM)
            signal.raise_signal(signal.SIGTERM)
        assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
        signal.signal(signal.SIGTERM, lambda number, _: caught.append(number))
        with context():
            signal.raise_signal(signal.SIGTERM)
        assert caught == [signal.SIGTERM]
    finally:
        signal.signal(signal.SIGTERM, earlier)


@pytest.mark.slow
def test_kept_workers_serve_again_and_are_replaced_if_one_dies():
    def pids():
        return set(spread(lambda _: os.getpid(), range(8), jobs=2))

    with keeping_workers():
        first = next(spread(lambda _: os.getpid(), range(8), jobs=2))  # and no more is asked for
        assert len({first} | pids() | pids()) <= 2
        assert list(spread(os._exit, [1, 1], 2, if_lost=lambda *_: "lost")) == ["lost"] * 2
        assert pids()


@pytest.mark.slow
def test_workers_that_cannot_start_are_an_error_and_not_rows(cli):
    run_first(
        cli, "import os, sys; 'loky.backend.popen_loky_posix' in sys.orig_argv and os._exit(1)"
    )
    assert "worker processes cannot start" in cli("sweep", "--jobs", 2, status=3).stderr


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda out: [coalsense.run(None, "model", out) for _ in "12"], "pass overwrite=True"),
        (lambda out: coalsense.run({"bus": {"loss": 0.1}}, "model"), 'use engine="sim"'),
        (lambda out: coalsense.sweep(vary={"seed": [1]}), "varied by seeds"),
        (lambda out: coalsense.sweep(jobs=0), "^jobs: "),
        (lambda out: coalsense.sweep(jobs=1.5), "^jobs: "),
    ],
)
def test_messages_in_python_use_pythons_names(tmp_path, call, words):
    with pytest.raises(coalsense.InputError, match=words):
        call(tmp_path)


def test_only_a_long_sweep_shows_progress(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_S", 3600)
    coalsense.sweep(SMALL, seeds=2, jobs=1)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(progress, "_QUIET_S", 0)
    coalsense.sweep(SMALL, seeds=40, jobs=1)
    assert " of 40\n" in capsys.readouterr().err


@pytest.fixture
def dask(cli):
    """Starts a part of a cluster on loopback."""
    started, port = [], free_port()

    def start(part, **env):
        options = {
            "scheduler": ["--port", str(port)],
            "worker": [start.address, "--no-nanny", "--nthreads", "1"],
        }
        command = [sys.executable, "-P", "-m", f"distributed.cli.dask_{part}", *options[part]]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with open(log := cli.folder / f"{part}.log", "w") as file:
            started.append(subprocess.Popen(command, env=cli.env | env, stdout=file, stderr=file))
        wait_for(lambda: start.address in log.read_text())
        return started[-1]

    start.address = f"tcp://127.0.0.1:{port}"
    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_dask_worker_with_other_code_is_refused(cli, dask):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, cli.folder / "other" / package)
    with open(cli.folder / "other" / "agent" / "guard.py", "a") as file:
        file.write("# changed\n")
    dask("scheduler")
    dask("worker", PYTHONPATH=str(cli.folder / "other"))
    said = cli("sweep", "--scheduler", dask.address, "--out", "sweep", status=3).stderr
    assert f"this process has {release()}: both must run the same code" in said
    assert not (cli.folder / "sweep" / "runs.jsonl").read_text()


@pytest.mark.slow
def test_a_sweep_says_that_it_has_no_worker_and_that_its_scheduler_died(cli, dask):
    scheduler = dask("scheduler")
    sweep = cli.start("sweep", "--scheduler", dask.address)
    read_until(sweep.stderr, "Waiting for a Dask worker")
    scheduler.kill()
    assert "lost the connection to" in cli.finish(sweep, 3).stderr
