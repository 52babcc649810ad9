"""The paper's formulas, evaluated literally at 80 digits."""

import json
from pathlib import Path

import pytest

import coalsense

VALUES = json.loads((Path(__file__).parents[1] / "data" / "values.json").read_text())


@pytest.mark.parametrize("case", VALUES["false_alarms"])
def test_false_alarm_rate(case):
    given = {key: value for key, value in case.items() if key != "log_fa"}
    assert coalsense.log_false_alarm(**given) == pytest.approx(case["log_fa"], rel=1e-9, abs=0)


@pytest.mark.parametrize("case", VALUES["payoffs"])
def test_payoffs(case):
    found = coalsense.payoffs(case["pu_snr"], availability=case["availability"], mac=case["mac"])
    assert found == pytest.approx(case["payoffs"], rel=1e-9, abs=0)


@pytest.mark.parametrize("case", VALUES["games"])
def test_improving_moves(case):
    moves = coalsense.improving_moves(
        case["pu_snr"],
        case["su_snr"],
        case["channel_of_su"],
        availability=case["availability"],
        mac=case["mac"],
    )
    assert [list(move) for move in moves] == case["improving_moves"]
