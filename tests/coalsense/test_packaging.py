"""Installed outside the checkout, the product does the same job, and the tutorial works."""

import json
import os
import runpy
import shutil
import subprocess
import sys
from zipfile import ZipFile

import pytest

import coalsense
from controlbus.harness.release import PACKAGES
from deploy.containers.files import BASE_VARIABLE
from tests.support.commands import ROOT
from tests.support.console import assert_printed
from tests.support.docker import base_image_or_skip

DOCS = ROOT / "docs"
INSTALL = ("pip", "install", "--no-compile", "-c", ROOT / "constraints.txt")


def installs(test):
    return pytest.mark.slow(pytest.mark.xdist_group("docker")(test))


def copy_of_the_project(folder):
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / "copy" / name)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder / "copy")
    return folder / "copy"


class Installation:
    """A new virtual environment with coalsense in it, and no sight of the checkout."""

    def __init__(self, folder):
        self.env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        copy = copy_of_the_project(folder)
        self.call(folder, sys.executable, "-m", "build", "--outdir", "dist", copy)
        [self.file] = (folder / "dist").glob("*.whl")
        self.call(folder, sys.executable, "-m", "venv", "env")
        self.env["PATH"] = os.pathsep.join([str(folder / "env" / "bin"), self.env["PATH"]])
        self.call(folder, *INSTALL, self.file)
        shutil.rmtree(copy)

    def call(self, folder, *command):
        done = subprocess.run(command, cwd=folder, env=self.env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return Installation(tmp_path_factory.mktemp("wheel"))


@installs
def test_an_installed_copy_runs(tmp_path, wheel):
    (tmp_path / "agent.py").write_text("raise SystemExit('the user has a module of this name')")

    def digest(*options):
        return json.loads(wheel.call(tmp_path, "coalsense", "run", "--json", *options))["digest"]

    assert digest("--out", "run") == coalsense.run().digest
    wheel.call(tmp_path, "coalsense", "report", "run")
    wheel.call(tmp_path, "coalsense", "init", "measured")
    assert digest("measured.toml") == coalsense.run(tmp_path / "measured.toml").digest
    wheel.env[BASE_VARIABLE] = base_image_or_skip()
    assert digest("--engine", "docker", "--sus", "2") == digest("--sus", "2")


@installs
def test_pip_makes_the_same_wheel_from_a_git_address(tmp_path, wheel):
    def contents(file):
        with ZipFile(file) as archive:
            return {each.filename: each.CRC for each in archive.infolist()}

    copy = copy_of_the_project(tmp_path)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init"], ["add", "."], [*identity, "commit", "-m", "copy"]):
        wheel.call(copy, "git", *step)
    wheel.call(tmp_path, "pip", "wheel", "--no-deps", f"git+{copy.as_uri()}")
    assert contents(tmp_path / wheel.file.name) == contents(wheel.file)


@installs
@pytest.mark.timeout(600)
def test_the_tutorial_runs_from_the_wheel(tmp_path, wheel):
    """The notebook's cells are the tutorial's own blocks, as the next test shows."""
    wheel.env[BASE_VARIABLE] = base_image_or_skip()
    shutil.copy(DOCS / "tutorial.ipynb", tmp_path)
    wheel.call(tmp_path, *INSTALL, "nbclient", "ipykernel")
    wheel.call(tmp_path, "jupyter", "execute", "--inplace", "tutorial.ipynb")
    cells = json.loads((tmp_path / "tutorial.ipynb").read_text())["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    printed = "".join("".join(x["text"]) for x in outputs if x.get("name") == "stdout")
    assert_printed(DOCS / "tutorial.md", printed)
    assert any("image/png" in output.get("data", ()) for output in outputs)
    assert coalsense.read(tmp_path / "live").result.engine == "docker"
    for name in ("live/report.html", "stable.png", "switches.pdf"):
        assert (tmp_path / name).stat().st_size > 5000


def test_the_notebook_is_the_tutorial():
    written = runpy.run_path(DOCS / "notebook.py")["notebook"]()
    assert (DOCS / "tutorial.ipynb").read_text() == written, "run `python docs/notebook.py`"
