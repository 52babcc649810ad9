"""The run loop, under each of the engines that play in one process."""

import pytest

import coalsense
from coalsense.experiments.single_run import checked_plan, execute
from deploy.engines.job import Job
from deploy.plan import Plan
from monitor.result import Result
from tests.support.commands import read_json
from tests.support.policies import SMALL, in_file

CLASSES = {
    "game": ("Policy", "prefers(self, here, there)", "False"),
    "agents": ("Agent", "choose(self)", "1"),
}
pytestmark = pytest.mark.parametrize(
    ("engine", "mode"), [(engine, mode) for engine in ("model", "sim") for mode in CLASSES]
)


def scenario(folder, mode, in_slot_3="pass"):
    base, method, answer = CLASSES[mode]
    text = (
        f"import os, signal\nclass Mine(coalsense.{base}):\n    def {method}:\n"
        f"        if self.slot == 3: {in_slot_3}\n        return {answer}"
    )
    return coalsense.load(SMALL, {"game.policy": in_file(folder, text)})


def test_ctrl_c_ends_the_record_on_a_whole_slot(tmp_path, engine, mode):
    # Only once, though the policy is asked again when the run is judged.
    sent = tmp_path / "sent"
    once = f"os.path.exists('{sent}') or (os.mkdir('{sent}'), signal.raise_signal(signal.SIGINT))"
    interrupting = scenario(tmp_path, mode, once)
    with pytest.raises(KeyboardInterrupt):
        coalsense.run(interrupting, engine, tmp_path / "run")
    run = coalsense.read(tmp_path / "run")
    assert (run.result.ended, run.result.slots, len(run.slots)) == ("interrupted", 4, 4)


def test_a_users_mistake_is_recorded(tmp_path, engine, mode):
    plan = checked_plan(scenario(tmp_path, mode, "1 / 0"), engine, "lockstep", trace=False)
    (tmp_path / "run").mkdir()
    result = execute(Job(plan, tmp_path / "run"))
    assert (result.ended, "ZeroDivisionError" in result.error) == ("failed", True)
    saved = read_json(tmp_path / "run" / "result.json")
    assert (saved["error"], saved["run_mode"]) == (result.error, mode)


def test_the_result_is_built_once(tmp_path, monkeypatch, engine, mode):
    built, derive = [], Result.__post_init__
    monkeypatch.setattr(Result, "__post_init__", lambda self: built.append(derive(self)))
    assert coalsense.run(scenario(tmp_path, mode), engine).complete
    assert len(built) == 1


def test_each_su_has_its_own_host_but_in_the_models_game(tmp_path, monkeypatch, engine, mode):
    asked, host = [], Plan.host
    monkeypatch.setattr(Plan, "host", lambda plan, su: asked.append(su) or host(plan, su))
    coalsense.run(scenario(tmp_path, mode), engine)
    assert asked == ([1] if (engine, mode) == ("model", "game") else [1, 2, 3, 4, 5])
