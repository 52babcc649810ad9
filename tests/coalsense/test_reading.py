"""`coalsense.read`."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import coalsense
from coalsense import InputError
from tests.support.commands import ROOT

SAVED = ROOT / "tests" / "data" / "format-1"
CHANGING = {
    "slots": 60,
    "network": {"sus": 5, "channels": 3},
    "mobility": {"speed_mps": 5, "at": 30, "until": 40},
    "event": [{"at": 10, "add_sus": 1}, {"at": 20, "remove_sus": [2], "remove_channels": [1]}],
}
FAULTY = CHANGING | {
    "bus": {"loss": 0.2},
    "fault": [{"kind": "crash", "sus": [3], "at": 12, "until": 25}],
}


@pytest.mark.parametrize(
    ("engine", "keys"),
    [
        ("model", CHANGING),
        ("model", CHANGING | {"game": {"policy": "hedonic"}}),
        ("sim", FAULTY),
        pytest.param("process", FAULTY, marks=pytest.mark.slow),
    ],
)
def test_the_payoffs_in_a_slot_are_those_of_a_run_that_ends_there(tmp_path, engine, keys):
    coalsense.run(keys, engine, tmp_path)
    run = coalsense.read(tmp_path)
    for slot in (0, 9, 10, 15, 20, 25, 35, 59):
        shorter = coalsense.run(keys | {"slots": slot + 1}, "model" if engine == "model" else "sim")
        assert run.payoffs.loc[slot].dropna().to_dict() == pytest.approx(shorter.payoffs)
    assert run.payoffs.sum(axis=1).tolist() == pytest.approx(run.slots.payoff_sum.tolist())
    assert run.payoffs.count(axis=1).tolist() == run.slots.live.tolist()

    (tmp_path / "payoffs.csv").unlink()
    pd.testing.assert_frame_equal(coalsense.read(tmp_path).payoffs, run.payoffs)
    scenario = tmp_path / "scenario.toml"
    scenario.write_text(scenario.read_text().replace("seed = 1", "seed = 2"))
    with pytest.raises(InputError, match="cannot be known"):
        coalsense.read(tmp_path).payoffs  # noqa: B018


def test_a_format_1_run_and_sweep_open():
    run, sweep = coalsense.read(SAVED / "run"), coalsense.read(SAVED / "sweep")
    assert run.payoffs.iloc[-1].to_dict() == pytest.approx(run.result.payoffs)
    assert run.payoffs[2].isna().to_numpy().nonzero()[0].tolist() == [3, 4, 5]
    bits = [table.field_bits.sum() for table in (run.slots, run.traffic, run.messages)]
    assert bits == [run.result.field_bits] * 3
    assert run.overhead()["messages"] == run.result.messages
    assert len(run.votes) == run.result.messages["VOTE"]["sent"]
    switches = run.events.query("event == 'switch'")[["slot", "su", "origin", "channel"]]
    assert switches.to_numpy().tolist() == run.result.switches
    assert run.scenario.bus.loss == 0.2
    assert sweep.runs.digest.tolist() == pd.read_csv(SAVED / "sweep" / "runs.csv").digest.tolist()
    saved = pd.read_csv(SAVED / "sweep" / "summary.csv").query("metric == 'payoff_sum'")
    means = sweep.summary.query("metric == 'payoff_sum'")["mean"]
    assert means.tolist() == pytest.approx(saved["mean"].tolist())
    assert max(len(repr(each)) for each in (run, run.result, sweep)) < 400


def test_later_columns_are_taken_and_a_line_cut_by_a_kill_is_not(tmp_path):
    shutil.copytree(SAVED / "run", tmp_path, dirs_exist_ok=True)
    slots = pd.read_csv(tmp_path / "slots.csv").assign(later=0.125)
    (tmp_path / "slots.csv").write_text(slots.to_csv(index=False)[:-3])
    result = json.loads((tmp_path / "result.json").read_text()) | {"ended": "running"}
    (tmp_path / "result.json").write_text(json.dumps(result))
    run = coalsense.read(tmp_path)
    assert run.slots.later.tolist() == [0.125] * (len(slots) - 1)
    assert len(run.payoffs) == len(slots) - 1
    assert "Incomplete" in run.report().read_text()


def test_what_a_run_does_not_have_is_said_in_pythons_words(tmp_path):
    with pytest.raises(InputError, match="is not a run or a sweep"):
        coalsense.read(tmp_path)
    coalsense.run(None, "model", tmp_path)
    run = coalsense.read(tmp_path)
    assert run.traffic.empty
    assert np.isnan(run.slots.field_bits).all()
    with pytest.raises(InputError, match="trace=True"):
        run.votes  # noqa: B018
    with pytest.raises(InputError, match='engine="sim"'):
        run.overhead()
    with pytest.raises(InputError, match="varied by seeds"):
        coalsense.sweep(vary={"seed": [1]})


def test_a_network_splits_groups_are_in_the_record(tmp_path):
    split = {"kind": "partition", "groups": [[1], [2, 3]], "until": 5}
    coalsense.run({"slots": 9, "fault": [split]}, out=tmp_path)
    assert coalsense.read(tmp_path).result.faults[0]["groups"] == [[1], [2, 3]]
