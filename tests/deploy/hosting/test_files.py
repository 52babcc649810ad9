"""A replay reads what was saved, or says that it does not."""

import json
import shutil
from pathlib import Path

import pytest

import coalsense
from tests.support.commands import sets
from tests.support.policies import CASES, SMALL, agent, in_file, play

ENGINES = ["model", "sim", pytest.param("process", marks=pytest.mark.slow)]
KEPT = {"game.files": ["best.json"]}
READ_BARE = "json.loads(Path('best.json').read_text())['channel']"
READ_BESIDE = "json.loads((Path(__file__).parent / 'best.json').read_text())['channel']"
IMPORTS = "import json, os, tempfile\nfrom pathlib import Path"
LIMITED = f"""{IMPORTS}
class Mine(coalsense.Observer):
    def observe(self, slot):
        self.require(slot.number < {READ_BESIDE}, "early")
"""


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    """The user's working directory."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(CASES / "files.py", tmp_path)
    train(1)
    return tmp_path


def train(channel):
    Path("best.json").write_text(json.dumps({"channel": channel}))


def bare_readers(lab):
    late = in_file(lab, agent(f"{READ_BARE} if self.slot > 5 else 1", IMPORTS))
    return {"at the start": "files.py:Trained", "in play": late}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("when", ["at the start", "in play"])
def test_a_replay_that_reads_todays_file_names_both_files(lab, engine, when):
    first = play(bare_readers(lab)[when], engine, KEPT, out="run")
    same = coalsense.run("run/scenario.toml", engine)
    assert (first.replayable, first.warnings) == (same.replayable, same.warnings) == (True, [])
    train(2)
    again = coalsense.run("run/scenario.toml", engine)
    assert (again.replayable, set(again.channel_of.values())) == (False, {2})
    (warning,) = again.warnings
    assert f"reads {lab / 'best.json'}, which differs from " in warning
    assert f"{Path('run', 'policy', 'best.json')}, the one that game.files names" in warning


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("when", ["at the start", "in play"])
def test_a_sweep_is_not_repeated_on_todays_file(lab, when, jobs):
    scenario = coalsense.load(SMALL, {"game.policy": bare_readers(lab)[when], **KEPT})
    rows = coalsense.sweep(scenario, seeds=2, out="sweep")
    assert coalsense.sweep("sweep") == rows
    train(2)
    with pytest.raises(coalsense.InputError, match=r"best\.json, which differs from .*sweep"):
        coalsense.sweep("sweep", jobs=jobs)


def test_a_replay_that_reads_beside_its_code_plays_what_was_saved(lab):
    first = play(in_file(lab, agent(READ_BESIDE, IMPORTS)), keys=KEPT, out="run")
    train(2)
    again = coalsense.run("run/scenario.toml")
    assert (again.digest, again.replayable, again.warnings) == (first.digest, True, [])


@pytest.mark.parametrize("engine", ENGINES)
def test_data_that_is_not_kept_is_warned_of(lab, engine):
    result = play("files.py:Trained", engine)
    (warning,) = result.warnings
    assert result.replayable
    assert f"Trained reads {lab / 'best.json'}, which the run does not keep" in warning
    assert "game.files" in warning


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("writer", ["this run", "an earlier run"])
def test_code_that_reads_what_a_run_wrote_is_not_replayable(lab, engine, writer):
    if writer == "an earlier run":
        Path("boots.txt").write_text("4")
    keys = {"network.sus": 1}  # SUs that start together could read it half written
    if writer == "this run":
        keys["fault"] = [{"kind": "crash", "sus": [1], "at": 3, "until": 5}]
    if (engine, writer) == ("model", "this run"):
        keys = {}  # it has no crashes, and its SUs take turns
    result = play("files.py:Boots", engine, keys)
    (warning,) = result.warnings
    assert not result.replayable
    assert f"Boots reads {lab / 'boots.txt'}, which this run or an earlier one" in warning


def test_a_search_names_the_file_that_keeps_its_runs_from_repeating(lab):
    with pytest.warns(UserWarning, match=r"boots\.txt"):
        found = coalsense.stress(coalsense.load(SMALL, {"game.policy": "files.py:Boots"}), runs=3)
    assert not found.complete


def test_files_that_are_only_written_or_are_temporary_are_not_accused(lab):
    init = "with tempfile.TemporaryDirectory() as x: (p := Path(x, 'a')).write_text('1'); "
    init += "p.read_text()\n    Path(f'{self.su}.log').write_text('started')"
    result = play(in_file(lab, agent("1", IMPORTS, init)))
    assert (result.replayable, result.warnings) == (True, [])


def test_force_leaves_no_data_of_the_earlier_run_but_keeps_the_users_own_files(lab):
    either = f"{READ_BESIDE} if (Path(__file__).parent / 'best.json').exists() else 3"
    policy = in_file(lab / "code", agent(either, IMPORTS))
    play(policy, keys=KEPT, out="run")
    Path("run/notes.txt").write_text("mine")
    second = play(policy, out="run", overwrite=True)
    assert not Path("run/policy/best.json").exists()
    assert Path("run/notes.txt").read_text() == "mine"
    assert coalsense.run("run/scenario.toml").digest == second.digest


def test_a_run_that_is_repeated_in_place_keeps_its_code_and_data(lab):
    first = play(in_file(lab, agent(READ_BESIDE, IMPORTS)), keys=KEPT, out="run")
    train(2)
    assert coalsense.run("run/scenario.toml", out="run", overwrite=True).digest == first.digest
    assert coalsense.run("run/scenario.toml").digest == first.digest


@pytest.mark.parametrize("engine", ENGINES[1:])
def test_an_observer_finds_its_data_in_a_replay(lab, engine):
    train(3)
    keys = {"monitor.observer": in_file(lab, LIMITED), **KEPT}
    first = play("random", engine, keys, out="run")
    Path("best.json").unlink()
    again = coalsense.run("run/scenario.toml", engine)
    assert [each["slot"] for each in again.violations] == [3]
    assert (again.violations, again.replayable, again.warnings) == (first.violations, True, [])


@pytest.mark.slow
def test_an_observer_finds_its_data_in_a_shrunk_run_and_a_repeated_sweep(lab, cli):
    train(3)
    keys = sets(monitor__observer=in_file(lab, LIMITED), game__files="best.json", slots=6)
    cli("sweep", "--set", "network.sus=2", "--seeds", 1, *keys, "--out", "sweep")
    cli("run", "--engine", "sim", "--sus", 2, *keys, "--out", "run", status=1)
    Path("best.json").unlink()
    assert "In slot 3 the check early fails" in cli("shrink", "run", "--out", "small").stdout
    assert coalsense.run("small/scenario.toml").violations[0]["slot"] == 3
    assert [row["status"] for row in coalsense.sweep("sweep")] == ["check_failed"]


@pytest.mark.slow
def test_a_sweep_of_release_0_4_resumes_though_it_kept_no_data_for_its_observer(lab):
    folder = shutil.copytree(CASES.parent / "release-0.4" / "sweep", lab / "sweep")
    Path("limits.json").write_text("{}")
    keys = {"monitor.observer": "sweep/observer/1/watch.py:Crowds", "game.files": ["limits.json"]}
    scenario = coalsense.load({"network": {"sus": 4, "channels": 2}, "slots": 60}, keys)
    digests = list(coalsense.read(folder).runs.digest)
    rows = coalsense.sweep(scenario, {"bus.loss": [0, 0.3]}, seeds=3, out=folder)
    assert [row["digest"] for row in rows] == digests
