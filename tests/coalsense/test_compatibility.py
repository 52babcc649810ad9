"""What a release saved, and what programs were written against, keeps working."""

import inspect
import json
import shutil

import pytest
import typer

import coalsense
from coalsense.cli import app
from tests.support.commands import ROOT, read_json

SAVED = ROOT / "tests" / "data" / "format-1"


def test_a_format_1_run_and_sweep_open_and_the_run_repeats(cli):
    shutil.copytree(SAVED, cli.folder, dirs_exist_ok=True)
    for command in ("report run", "overhead run", "report sweep"):
        cli(*command.split())
    saved = read_json(SAVED / "run" / "result.json")
    again = cli.result("run/scenario.toml", "--engine", "sim", "--out", "again")
    cli("diff", "run", "again")
    assert saved.keys() <= again.keys()
    assert (again["digest"], again["messages"]) == (saved["digest"], saved["messages"])
    assert again["payoffs"] == pytest.approx(saved["payoffs"])


def test_a_run_and_a_sweep_with_an_observer_and_declared_messages_open_and_repeat(cli):
    """Both were saved by release 0.4.0, at commit 521862e."""
    shutil.copytree(SAVED.parent / "release-0.4" / "declared", cli.folder, dirs_exist_ok=True)
    run, sweep = coalsense.read(cli.folder / "run"), coalsense.read(cli.folder / "sweep")
    assert run.report().exists()
    assert run.overhead()["messages"]["GRANT"]["sent"] > 0
    assert "sends GRANT(" in cli("trace", "run", "--slots", "0..19").stdout
    saved, again = read_json(run.folder / "result.json"), coalsense.run(run.scenario).to_dict()
    for key in ("digest", "messages", "faults", "violations", "metrics", "radio_airtime_fractions"):
        assert again[key] == saved[key]
    repeated = coalsense.sweep(sweep.folder)
    for key in ("digest", "ok", "field_bits"):
        assert [row[key] for row in repeated] == list(sweep.runs[key])


def surface():
    found = {}
    for name in coalsense.__all__:
        member = getattr(coalsense, name)
        found[name] = (
            list(inspect.signature(member).parameters) if inspect.isfunction(member) else []
        )
    groups = [("coalsense", typer.main.get_command(app))]
    for prefix, command in groups:
        groups += [(f"{prefix} {x}", each) for x, each in getattr(command, "commands", {}).items()]
        shown = [each for each in command.params if not getattr(each, "hidden", False)]
        found[prefix] = [flag for each in shown for flag in each.opts if flag.startswith("-")]
    return found


def test_no_public_name_argument_or_flag_has_gone():
    now = surface()
    for name, parts in json.loads((SAVED.parent / "surface.json").read_text()).items():
        if name.startswith("coalsense"):
            assert set(parts) <= set(now[name])
        else:
            assert now[name][: len(parts)] == parts


@pytest.mark.parametrize(("policy", "mode"), [("two-layer", "game"), ("ucb", "agents")])
def test_a_result_that_was_saved_without_its_mode_is_given_it(tmp_path, policy, mode):
    scenario = coalsense.load({"slots": 3}, {"game.policy": policy})
    result = coalsense.run(scenario, "model", tmp_path / "run")
    path = tmp_path / "run" / "result.json"
    saved = read_json(path)
    assert saved.pop("run_mode") == result.run_mode == mode
    path.write_text(json.dumps(saved))
    assert coalsense.read(path.parent).result == result
    path.write_text(json.dumps(saved | {"run_mode": "other"}))
    with pytest.raises(coalsense.InputError, match="run_mode"):
        coalsense.read(path.parent)
    assert "run_mode" not in coalsense.sweep(scenario, seeds=1, engine="model")[0]
