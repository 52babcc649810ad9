"""Installed outside the checkout, the product does the same job, and the tutorial works."""

import json
import os
import re
import runpy
import shutil
import subprocess
import sys

import pytest

import coalsense
from controlbus.harness.release import PACKAGES
from deploy.containers.files import BASE_VARIABLE
from tests.support.commands import ROOT
from tests.support.docker import base_image_or_skip

DOCS = ROOT / "docs"
INSTALL = ("pip", "install", "--no-compile", "-c", ROOT / "constraints.txt")


def installs(test):
    return pytest.mark.slow(pytest.mark.xdist_group("docker")(test))


class Installation:
    """A new virtual environment with coalsense in it, and no sight of the checkout."""

    def __init__(self, folder, source):
        self.env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        copy = folder / "copy"
        for name in PACKAGES:
            shutil.copytree(ROOT / name, copy / name)
        for name in ("pyproject.toml", "README.md", ".gitignore"):
            shutil.copy(ROOT / name, copy)
        if source == "wheel":
            self.call(folder, sys.executable, "-m", "build", "--outdir", "dist", copy)
            [target] = (folder / "dist").glob("*.whl")
        else:
            identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
            for step in (["init"], ["add", "."], [*identity, "commit", "-m", "copy"]):
                self.call(copy, "git", *step)
            target = f"git+{copy.as_uri()}"
        self.call(folder, sys.executable, "-m", "venv", "env")
        self.env["PATH"] = os.pathsep.join([str(folder / "env" / "bin"), self.env["PATH"]])
        self.call(folder, *INSTALL, target)
        shutil.rmtree(copy)

    def call(self, folder, *command):
        done = subprocess.run(command, cwd=folder, env=self.env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return Installation(tmp_path_factory.mktemp("wheel"), "wheel")


@installs
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs(tmp_path, source, request):
    copy = request.getfixturevalue("wheel") if source == "wheel" else Installation(tmp_path, source)
    (tmp_path / "agent.py").write_text("raise SystemExit('the user has a module of this name')")

    def digest(*options):
        return json.loads(copy.call(tmp_path, "coalsense", "run", "--json", *options))["digest"]

    assert digest("--out", "run") == coalsense.run().digest
    copy.call(tmp_path, "coalsense", "report", "run")
    copy.call(tmp_path, "coalsense", "init", "measured")
    assert digest("measured.toml") == coalsense.run(tmp_path / "measured.toml").digest
    if source == "wheel":
        copy.env[BASE_VARIABLE] = base_image_or_skip()
        assert digest("--engine", "docker", "--sus", "2") == digest("--sus", "2")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.DOTALL)


def assert_it_went_as_the_tutorial_says(folder, printed):
    lines = [line.split() for line in printed.splitlines()]
    assert [x for x in "".join(blocks("text")).splitlines() if x.split() not in lines] == []
    assert r"5 & 1.0047 {[}0.9932" in (folder / "bits.tex").read_text()
    assert (folder / "figure.pdf").stat().st_size > 5000


@installs
@pytest.mark.timeout(600)
def test_the_tutorial_and_its_notebook_run_from_the_wheel(tmp_path, wheel):
    typed, opened = tmp_path / "typed", tmp_path / "opened"
    typed.mkdir()
    printed = wheel.call(typed, "bash", "-ec", "".join(blocks("sh")))
    printed += wheel.call(typed, "python", "-c", "".join(blocks("python")))
    assert_it_went_as_the_tutorial_says(typed, printed)

    shutil.copytree(typed / "bits", opened / "bits")  # so that its 18,000 runs are made only once
    shutil.copy(DOCS / "tutorial.ipynb", opened)
    wheel.call(opened, *INSTALL, "nbclient", "ipykernel")
    wheel.call(opened, "jupyter", "execute", "--inplace", "tutorial.ipynb")
    cells = json.loads((opened / "tutorial.ipynb").read_text())["cells"]
    outputs = [output for cell in cells for output in cell.get("outputs", ())]
    printed = "".join("".join(x["text"]) for x in outputs if x.get("name") == "stdout")
    assert_it_went_as_the_tutorial_says(opened, printed)
    assert any("image/png" in output.get("data", ()) for output in outputs)


def test_the_notebook_is_the_tutorial():
    written = runpy.run_path(DOCS / "notebook.py")["notebook"]()
    assert (DOCS / "tutorial.ipynb").read_text() == written, "run `python docs/notebook.py`"
