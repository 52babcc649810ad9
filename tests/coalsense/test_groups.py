"""Groups of SUs that play different agents, and the data files that go with an agent."""

import csv
import shutil
from collections import Counter

import pytest

import coalsense
from coalsense.experiments.parallel_env import plan_for_env
from tests.support.commands import ROOT
from tests.support.rivals import write_rivals

SILENT = {"game.policy_options.talks": False}


@pytest.fixture
def lab(tmp_path):
    return write_rivals(tmp_path / "lab")


def test_each_su_plays_its_groups_agent_and_the_figures_add_up(lab, tmp_path):
    result = coalsense.run(lab, out=tmp_path / "run", trace=True)
    assert [(group["sus"], group["policy"]) for group in result.groups] == [
        ([2, 4], "agent.py:Listed"),
        ([1, 5], "ucb"),
        ([3], "exec:python3 rival.py"),
    ]
    for key in ("successes", "delivered_bits", "field_bits"):
        assert sum(group[key] for group in result.groups) == pytest.approx(getattr(result, key))
    assert [bool(group["field_bits"]) for group in result.groups] == [True, False, False]
    with open(tmp_path / "run" / "outcomes.csv") as file:
        rows = list(csv.DictReader(file))
    assert {row["channel"] for row in rows if row["su"] == "3"} == {"2"}
    assert {row["channel"] for row in rows if row["su"] == "2"} == {"1", "3"}
    won = Counter(int(row["su"]) for row in rows if float(row["bits"]))
    successes = [group["successes"] for group in result.groups]
    assert successes == [sum(won[su] for su in group["sus"]) for group in result.groups]
    assert all(successes)


def test_the_model_and_a_moved_record_give_the_same(lab, tmp_path):
    scenario = coalsense.load(lab, SILENT)
    sim = coalsense.run(scenario, out=tmp_path / "run")
    model = coalsense.run(scenario, engine="model")
    assert model.digest == sim.digest
    for ours, theirs in zip(model.groups, sim.groups, strict=True):
        assert ours == theirs | {"delivered_bits": pytest.approx(theirs["delivered_bits"])}
    shutil.rmtree(lab.parent)
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    assert coalsense.run(moved / "scenario.toml").digest == sim.digest
    assert coalsense.read(moved).result.groups == sim.groups


@pytest.mark.slow
def test_processes_give_the_same_under_faults(lab):
    faults = [{"kind": "loss", "rate": 0.3}, {"kind": "crash", "sus": [2, 3], "at": 5, "until": 9}]
    scenario = coalsense.load(lab, {"fault": faults})
    sim, real = coalsense.run(scenario), coalsense.run(scenario, engine="process")
    assert (real.digest, real.groups) == (sim.digest, sim.groups)


def test_groups_that_all_play_one_agent_change_nothing():
    keys = {"slots": 30, "network.sus": 3, "game.policy": "mctopm"}
    groups = [{"sus": [2], "policy": "mctopm"}, {"sus": [1, 3], "policy": "mctopm"}]
    grouped = coalsense.run(coalsense.load(None, keys | {"group": groups, "game.policy": None}))
    assert grouped.digest == coalsense.run(coalsense.load(None, keys)).digest
    assert grouped.groups[0]["sus"] == []


def test_two_groups_with_modules_of_one_name_each_get_their_own(tmp_path):
    groups = []
    for su in (1, 2):
        (folder := tmp_path / str(su)).mkdir()
        (folder / "helper.py").write_text(f"CHANNEL = {su + 2}\n")
        (folder / "agent.py").write_text(
            "import coalsense\nclass A(coalsense.Agent):\n    def choose(self):\n"
            "        import helper\n        return helper.CHANNEL\n"
        )
        groups.append({"sus": [su], "policy": f"{folder}/agent.py:A"})
    result = coalsense.run({"slots": 3, "network": {"sus": 2}, "group": groups})
    assert result.channel_of == {1: 3, 2: 4}


@pytest.mark.slow
def test_a_sweep_has_their_columns_and_repeats_from_a_moved_directory(lab, cli):
    vary = ["--vary", "group.2.policy_options.Channel=1,2"]
    done = cli("sweep", lab, *vary, "--seeds", 2, "--jobs", 1, "--out", "first")
    assert "groups.2.delivered_bits" in done.stdout
    (lab.parent / "own" / "channels.json").write_text("[2]")
    varied = {"group.2.policy_options.Channel": [1, 2]}
    with pytest.raises(coalsense.InputError, match="has changed since this sweep began"):
        coalsense.sweep(lab, vary=varied, seeds=2, jobs=1, out=cli.folder / "first")
    shutil.rmtree(lab.parent)
    moved = (cli.folder / "first").rename(cli.folder / "moved")
    with open(moved / "runs.csv") as file:
        rows = list(csv.DictReader(file))
    again = coalsense.sweep(moved, jobs=1)
    assert [row["digest"] for row in again] == [row["digest"] for row in rows]
    assert [row["groups.1.successes"] for row in again] == [
        int(row["groups.1.successes"]) for row in rows
    ]
    assert "groups.0.field_bits" in (moved / "summary.csv").read_text()
    (moved / "policy" / "1" / "channels.json").write_text("[2]")
    with pytest.raises(coalsense.InputError, match="a file beside it has changed"):
        coalsense.sweep(moved, jobs=1)


def test_group_is_still_a_heading_for_named_settings():
    rows = coalsense.sweep(vary={"group": {"a": {"slots": 2}, "b": {"slots": 3}}}, seeds=1, jobs=1)
    assert [(row["group"], row["slots"]) for row in rows] == [("a", 2), ("b", 3)]


def test_a_failure_of_a_group_is_found_and_shrunk_with_its_groups(tmp_path):
    protocols = ROOT / "tests" / "data" / "protocols"
    keys = {"slots": 8, "network.sus": 4, "game.policy": "random"}
    keys["monitor.observer"] = f"{protocols}/checks.py:Exclusive"
    (tmp_path / "out.py").write_text(
        "import coalsense\nclass Out(coalsense.Agent):\n    def choose(self): return None\n"
    )
    keys["group"] = [
        {"sus": [1, 2], "policy": f"{protocols}/standby.py:Standby"},
        {"sus": [3, 4], "policy": f"{tmp_path}/out.py:Out"},
    ]
    scenario = coalsense.load(None, keys)
    failure = coalsense.stress(scenario, faults="loss", runs=20, out=tmp_path / "f").failures[0]
    assert [group.sus for group in failure.shrunk.group] == [(1, 2), (3, 4)]
    assert [group.policy for group in failure.shrunk.group] == [x.policy for x in scenario.group]
    assert coalsense.run(failure.folder / "small.toml").failed_checks == ["exclusive"]


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"group.2.sus": [3, 5]}, "group.2.sus: SU 5 is in group 1 too"),
        ({"group.2.sus": [6]}, "group.2.sus: SU 6 does not exist"),
        ({"group.2.sus": []}, "group.2.sus: "),
        ({"group.3.sus": [2]}, "group.3.policy: is needed"),
        ({"group.1.polcy": "ucb"}, "group.1.polcy: is not a key; the nearest is policy"),
        ({"group.1.policy": "selfish"}, "group.1.policy: selfish is no agent"),
        ({"game.policy": None}, "game.policy: two-layer is no agent"),
        ({"group.1.policy_options.a": 1}, "group.1.policy_options: are given, but ucb takes none"),
        ({"group.2.policy_options.cooperates": True}, "group.2.policy: .* must agree on `coop"),
        ({"group.2.policy": "exec:no-such-program"}, "group.2.policy: exec: no-such-program is"),
        ({"group.1.policy": "gone.py:Gone"}, "group.1.policy: .*gone.py: No such file"),
        ({"bus.protocol": "paper"}, "bus.protocol: agents need robust or lean"),
        ({"game.files": ["gone.npz"]}, "game.files: .*gone.npz: No such file"),
        ({"game.files": ["own"]}, "game.files: .*own: is not a file"),
        ({"game.files": [3]}, "game.files: must be a list of files"),
        ({"game.files": ["own/channels.json", "channels.json"]}, "has the same name as"),
        ({"game.files": ["own/channels.json", "agent.py"]}, "same name as a file of game.policy"),
        ({"game.files": ["large.bin"]}, "large.bin: takes them over 256 MB in all"),
    ],
)
def test_what_cannot_be_played_is_refused_before_anything_starts(
    lab, monkeypatch, overrides, cause
):
    monkeypatch.chdir(lab.parent)
    for name, size in (("channels.json", 1), ("agent.py", 1), ("large.bin", (256 << 20) + 1)):
        with open(name, "wb") as file:
            file.truncate(size)
    with pytest.raises(coalsense.InputError, match=cause):
        coalsense.run(coalsense.load(lab, overrides), engine="process", out="run")
    assert not (lab.parent / "run").exists()


def test_an_env_takes_no_groups(lab):
    with pytest.raises(coalsense.InputError, match="takes no groups"):
        plan_for_env(coalsense.load(lab), cooperates=False, recorded=False)
