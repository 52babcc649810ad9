"""The product works with the lowest version of each dependency that it declares."""

import json
import os
import subprocess
import sys
import tomllib

import pytest

import coalsense
from tests.support.commands import ROOT

ON_DASK = """
import coalsense, distributed
options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as cluster:
    [row] = coalsense.sweep(seeds=1, scheduler=cluster.scheduler_address)
print(row["digest"])
"""


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_short_run_at_the_lowest_declared_versions(cli):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["dask"]
    assert all(">=" in each for each in declared), "every dependency needs a floor"

    def call(*command, status=0):
        done = subprocess.run(command, cwd=cli.folder, env=cli.env, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr * bool(status)

    def command(line, status=0):
        return call("env/bin/python", "-P", "-m", "coalsense", *line.split(), status=status)

    call(sys.executable, "-m", "venv", "env")
    lowest = [each.replace(">=", "==", 1) for each in declared]
    call("env/bin/pip", "install", "--no-compile", "--only-binary=:all:", *lowest)
    digest = coalsense.run().digest
    assert json.loads(command("run --json --set bus.curve=true --out run"))["digest"] == digest
    command("report run")
    command("sweep --vary game.mac=0/X,1/X --seeds 2 --jobs 2")
    command("compose --image x")
    assert "Missing option '--id'" in command("node agent", status=2)
    assert "Missing argument" in command("report", status=2)
    assert call("env/bin/python", "-c", ON_DASK).strip() == digest


@pytest.mark.slow
def test_the_lowest_declared_filelock_keeps_writers_apart(tmp_path):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    [lowest] = [each.replace(">=", "==") for each in declared if each.startswith("filelock")]
    subprocess.run([sys.executable, "-m", "pip", "install", "-t", tmp_path, lowest], check=True)
    tests = sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "tests/monitor/test_lock.py"
    subprocess.run(tests, cwd=ROOT, env=os.environ | {"PYTHONPATH": str(tmp_path)}, check=True)
