"""The `reservation` example is correct, and its observer can tell when it is not."""

import pytest

import coalsense
from coalsense.scenario.examples import write_example

KEEPER_RESTARTS = {"kind": "crash", "sus": [1], "at": 3, "until": 4}
TROUBLE = [
    {"kind": "loss", "rate": 0.3, "until": 25},
    {"kind": "delay", "rate": 0.4, "jitter_slots": 9, "until": 25},
    {"kind": "duplicate", "rate": 0.4, "until": 25},
    {"kind": "pause", "sus": [2], "at": 12, "until": 16},
    KEEPER_RESTARTS,
]


@pytest.fixture
def example(tmp_path):
    return write_example("reservation", tmp_path / "lab.toml", overwrite=False)


def test_it_is_short_serves_every_client_and_holds_under_faults(example):
    scenario, code = example
    assert len(code.read_text().splitlines()) < 60
    result = coalsense.run(scenario)
    assert [su for su, rate in result.observed_rates_bps.items() if rate] == [2, 3, 4]
    assert [name for name, x in result.messages.items() if x["sent"]] == ["REQ", "GRANT", "NAK"]
    for seed in range(5):
        assert coalsense.run(coalsense.load(scenario, {"fault": TROUBLE, "seed": seed})).ok
    assert coalsense.run(coalsense.load(scenario, {"network.sus": 20})).ok


@pytest.mark.parametrize(
    ("right", "wrong", "faults", "check"),
    [
        (
            "self.slot + LEASE_SLOTS if self.slot else 0",
            "0",
            [KEEPER_RESTARTS, {"kind": "loss", "rate": 1, "messages": ["NAK"]}],
            "exclusive",
        ),
        ("self.slot + 2", "10**6", [{"kind": "loss", "rate": 1, "until": 1}], "progress"),
    ],
)
def test_its_observer_finds_a_planted_bug(example, right, wrong, faults, check):
    scenario, code = example
    assert coalsense.run(coalsense.load(scenario, {"fault": faults})).ok
    code.write_text(code.read_text().replace(right, wrong))
    assert coalsense.run(coalsense.load(scenario, {"fault": faults})).failed_checks == [check]
