"""The docs say what the product does, and their commands work."""

import re
import runpy
import shutil
import subprocess
from dataclasses import fields

import pytest

import coalsense
from coalsense.scenario.schema import SECTIONS
from controlbus.harness.release import PACKAGES
from deploy.containers.files import BASE_VARIABLE
from tests.support.commands import ROOT
from tests.support.docker import base_image_or_skip

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_generated_pages_are_up_to_date():
    for name, page in runpy.run_path(DOCS / "generate.py")["PAGES"].items():
        assert (DOCS / name).read_text() == page(), "run `make docs`"


def test_every_result_key_and_scenario_key_is_documented():
    results, scenarios = ((DOCS / name).read_text() for name in ("results.md", "scenario.md"))
    assert [each.name for each in fields(coalsense.Result) if f"`{each.name}`" not in results] == []
    keys = [key for key in coalsense.Scenario.model_fields if key not in SECTIONS]
    for name, section in SECTIONS.items():
        keys += [x if name in ("fault", "event") else f"{name}.{x}" for x in section.model_fields]
    assert [key for key in keys if not re.search(f"`{key}[` ]", scenarios)] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


def test_the_python_example_runs(capsys):
    [example] = blocks(DOCS / "commands.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.startswith("True ")


@pytest.mark.slow
@pytest.mark.xdist_group("docker")
@pytest.mark.timeout(600)
def test_the_readmes_commands_work_in_a_fresh_copy(cli):
    for name in PACKAGES:
        shutil.copytree(ROOT / name, cli.folder / name)
    for name in ("Makefile", "pyproject.toml", "constraints.txt", "README.md"):
        shutil.copy(ROOT / name, cli.folder)
    script = "".join(blocks(ROOT / "README.md", "sh"))
    assert "make test" in script
    # These two have their own runs: this very suite, and the test of the committed Compose file.
    script = script.replace("make test", "make --dry-run test").replace("docker compose up", ":")
    env = {name: value for name, value in cli.env.items() if not re.match("PYTHONPATH|MAKE", name)}
    env[BASE_VARIABLE] = base_image_or_skip()
    done = subprocess.run(
        ["bash", "-ec", script], cwd=cli.folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    for words in ("Slot share", "Converged in slot", "over_limit_slots", "eq. (22)"):
        assert words in done.stdout
    assert list(cli.folder.glob("runs/*/report.html"))
