"""Installed outside the checkout, the product does the same job."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import coalsense
from controlbus.harness.release import PACKAGES
from deploy.containers.files import BASE_VARIABLE
from tests.support.commands import ROOT
from tests.support.docker import base_image_or_skip

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("docker")]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs(tmp_path, source):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def call(*command, cwd=tmp_path):
        done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    copy = tmp_path / "copy"
    for name in PACKAGES:
        shutil.copytree(ROOT / name, copy / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        call(sys.executable, "-m", "build", "--outdir", "dist", copy)
        [target] = (tmp_path / "dist").glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], [*identity, "commit", "-m", "copy"]):
            call("git", *step, cwd=copy)
        target = f"git+{copy.as_uri()}"
    call(sys.executable, "-m", "venv", "env")
    call("env/bin/pip", "install", "--no-compile", "-c", ROOT / "constraints.txt", target)
    shutil.rmtree(copy)
    (tmp_path / "agent.py").write_text("raise SystemExit('the user has a module of this name')")

    def digest(*options):
        return json.loads(call("env/bin/coalsense", "run", "--json", *options))["digest"]

    assert digest("--out", "run") == coalsense.run().digest
    call("env/bin/coalsense", "report", "run")
    call("env/bin/coalsense", "init", "measured")
    assert digest("measured.toml") == coalsense.run(tmp_path / "measured.toml").digest
    if source == "wheel":
        env[BASE_VARIABLE] = base_image_or_skip()
        assert digest("--engine", "docker", "--sus", "2") == digest("--sus", "2")
