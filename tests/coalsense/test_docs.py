"""The docs say what the product does, and their commands work."""

import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from dataclasses import fields

import pytest

import coalsense
from controlbus.harness.release import PACKAGES
from deploy.containers.files import BASE_VARIABLE
from docs.findings import check_support
from tests.support.commands import ROOT, read_json
from tests.support.console import assert_printed
from tests.support.docker import base_image_or_skip

DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_generated_pages_are_up_to_date():
    for name, page in runpy.run_path(DOCS / "generate.py")["PAGES"].items():
        assert (DOCS / name).read_text() == page(), "run `make docs`"


def test_every_result_key_is_documented():
    results = (DOCS / "results.md").read_text()
    assert [each.name for each in fields(coalsense.Result) if f"`{each.name}`" not in results] == []


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)\s]*)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]
            assert anchor in anchors + re.findall(r'<a id="(.*?)">', target.read_text())


def test_the_manual_is_short():
    words = {x.stem: len(x.read_text().split()) for x in (ROOT / "README.md", *DOCS.glob("*.md"))}
    reference = ("columns", "findings", "messages", "python", "results", "scenario")
    assert sum(count for name, count in words.items() if name not in reference) <= 17_000
    assert sum(words.values()) <= 27_000
    assert words["README"] < 900


def test_findings_stand_apart_from_the_pages_that_tell_how():
    pages = ROOT / "README.md", *DOCS.glob("*.md")
    quoted = {page.stem: page.read_text().count("findings.md#") for page in pages}
    assert {name for name in quoted if quoted[name]} == {"README", "figures", "studies"}
    assert quoted["README"] <= 3


def test_the_python_example_runs(capsys):
    [example] = blocks(DOCS / "python.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.startswith("True ")


def run_page(cli, page):
    script = f'coalsense() {{ "{sys.executable}" -m coalsense "$@"; }}\n' + "".join(
        blocks(page, "sh")
    )
    done = subprocess.run(
        ["bash", "-ec", script], cwd=cli.folder, env=cli.env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_policy_page_leads_from_an_empty_file_to_a_comparison(cli):
    [policy] = blocks(DOCS / "policies.md", "python")
    (cli.folder / "mine.py").write_text(policy)
    assert_printed(DOCS / "policies.md", run_page(cli, DOCS / "policies.md"))
    runs = coalsense.read(cli.folder / "compare").runs
    mine = runs[runs["game.policy"] == "mine.py:Spread"]
    assert (len(mine), mine.switch_count.sum() > 0, mine.over_limit_slots.sum()) == (10, True, 0)
    assert list((cli.folder / "compare").rglob("*.png"))


@pytest.mark.slow
def test_the_agents_page_leads_from_an_empty_file_to_a_learner_and_a_protocol(cli):
    page = DOCS / "agents.md"
    texts = blocks(page, "python") + blocks(page, "toml")
    for name, text in zip(("mine.py", "ask.py", "ask.toml"), texts, strict=True):
        (cli.folder / name).write_text(text)
    assert_printed(page, run_page(cli, page))
    asked = coalsense.read(cli.folder / "ask")
    assert [asked.result.messages[kind]["sent"] for kind in ("REQ", "GRANT")] == [4, 4]
    [sweep] = cli.folder.glob("runs/sweep-*")
    summary = coalsense.read(sweep).summary.set_index(["game.policy", "metric"])
    assert summary.ratio_ci_low["mine.py:Greedy", "net_throughput_bps"] > 1, "no better than random"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs GNU Octave")
def test_the_training_page_beats_random_as_processes_and_has_myopic_in_octave(cli, monkeypatch):
    page = DOCS / "training.md"
    train, trained = blocks(page, "python")
    files = {"trained.py": trained, "bursty.toml": blocks(page, "toml")[0]}
    for name, text in (files | {"myopic.m": (DOCS / "myopic.m").read_text()}).items():
        (cli.folder / name).write_text(text)
    monkeypatch.chdir(cli.folder)
    exec(train, {})
    assert_printed(page, run_page(cli, page))
    learnt = coalsense.read("trained")
    random = coalsense.run(coalsense.load("trained/scenario.toml", {"game.policy": "random"}))
    assert (learnt.result.engine, learnt.result.ok) == ("process", True)
    assert learnt.result.successes > 1.5 * random.successes
    myopic = coalsense.run(coalsense.load("bursty.toml", {"game.policy": "myopic", "slots": 500}))
    assert coalsense.read("octave").result.digest == myopic.digest


@pytest.mark.slow
@pytest.mark.parametrize("page", ["faults.md", "medium.md", "overhead.md", "physics.md"])
def test_a_task_page_shows_what_its_commands_print(cli, page):
    (cli.folder / "storm.toml").write_text(blocks(DOCS / "faults.md", "toml")[0])
    assert_printed(DOCS / page, run_page(cli, DOCS / page))


def test_the_drift_on_the_physics_page_cuts_its_su_off_when_the_formula_says():
    keys = tomllib.loads(blocks(DOCS / "physics.md", "toml")[0])
    runs = (coalsense.run(coalsense.load(keys, {"slots": slots})) for slots in (601, 602))
    assert [run.faults[0]["copies_struck"] > 0 for run in runs] == [False, True]


@pytest.mark.parametrize(("senders", "ns3"), [(3, 0.925), (6, 0.853), (12, 0.707), (24, 0.485)])
def test_the_published_csma_findings_agree_with_ns3(senders, ns3):
    row = runpy.run_path(DOCS / "generate.py")["FINDINGS"][f"csma-{senders}"]
    check_support(row, f"above {ns3 - 0.03} and below {ns3 + 0.03}")


def test_a_key_with_no_meaning_or_unit_stops_the_docs():
    class Unexplained:
        height: float = 1.0
        """How high."""

    with pytest.raises(ValueError, match="height needs a meaning and a"):
        list(runpy.run_path(DOCS / "generate.py")["declared"](Unexplained))


@pytest.mark.slow
@pytest.mark.xdist_group("docker")
@pytest.mark.timeout(600)
def test_the_readmes_commands_work_in_a_fresh_copy(cli):
    for name in PACKAGES:
        shutil.copytree(ROOT / name, cli.folder / name)
    for name in ("Makefile", "pyproject.toml", "constraints.txt", "README.md"):
        shutil.copy(ROOT / name, cli.folder)
    make, live, sweep, bits = blocks(ROOT / "README.md", "sh")
    [inject] = re.findall("`(coalsense inject .*?)`", (ROOT / "README.md").read_text())
    # This very suite is `make test`, and `docker compose up` has a test of its own.
    script = make.replace("make test", "make --dry-run test") + ". .venv/bin/activate\n"
    run, follow = live.replace("\\\n", "").splitlines()
    under_way = (
        "until grep -qs '\"slot\":[1-9]' runs/live/progress.json; do kill -0 $!; sleep 0.1; done"
    )
    ended = "wait $! || [ $? = 1 ]"  # whether it converges in time hangs on the crash's slot
    script += "\n".join([f"{run} &", under_way, inject, follow, ended, sweep, bits])
    env = {name: value for name, value in cli.env.items() if not re.match("PYTHONPATH|MAKE", name)}
    env[BASE_VARIABLE] = base_image_or_skip()
    done = subprocess.run(
        ["bash", "-ec", script], cwd=cli.folder, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    shown = "".join(blocks(ROOT / "README.md", "console")).splitlines()
    assert [line for line in shown if line not in done.stdout] == []
    runs = cli.folder / "runs"
    live = read_json(runs / "live" / "result.json")
    assert (live["sus"], len(live["faults"]), live["slots"]) == (12, 2, 300)
    assert set(live["failed_checks"]) <= {"converged", "stable"}
    assert coalsense.run(runs / "live" / "scenario.toml").digest == live["digest"]
    assert "The run has ended" in (runs / "live" / "report.html").read_text()
    assert (runs / "stable.csv").read_text() == (DOCS / "stable.csv").read_text(), "draw it again"
