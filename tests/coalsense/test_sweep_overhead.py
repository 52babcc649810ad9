"""`overhead` on a sweep."""

import json
from statistics import fmean

import pytest

import coalsense
from coalsense.analysis import saved_sweep
from tests.support.commands import ROOT
from tests.support.stories import PROTOCOLS

SMALL = {"network": {"sus": 4, "channels": 2}, "bus": {"protocol": "paper"}}
LINES = {
    "action_bits": "Actions, 2 bits a slot (bits)",
    "vote_bits": "Votes, 1 bit an SU a slot (bits)",
    "fa_bits": "FA exchange, as our `paper` SU asks (bits)",
    "fa_computations": "FA computations, eq. (22)",
}


@pytest.fixture(autouse=True)
def _no_plots(monkeypatch):
    monkeypatch.setattr(saved_sweep, "write_summary", lambda *_: None)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"bus.exchange": "target", "bus.fa_bits": 8, "slots": 30},
        {"slots": 3},
        {"bus.protocol": "lean"},
        {"game.search": "eager"},
        {"game.policy": "alone"},
        {"sensing.rule": "or"},
        {"mobility.speed_mps": 1, "slots": 9},
        {"medium.rate_bps": 1e6},
        {"event": [{"at": 3, "add_sus": 1}]},
        {"bus.loss": 0.3, "slots": 9},
        {"game.policy": "random", "bus.protocol": "robust", "slots": 9},
        {"monitor.observer": f"{PROTOCOLS}/checks.py:Exclusive"},
    ],
    ids=str,
)
def test_a_row_has_what_overhead_gives_for_that_run(tmp_path, keys):
    scenario = coalsense.load(SMALL, keys)
    _, row = coalsense.sweep(scenario, seeds=2, jobs=1)
    result = coalsense.run(coalsense.load(scenario, {"seed": 2}), out=tmp_path)
    claims = {line["what"]: line for line in coalsense.read(tmp_path).overhead()["claims"]}
    expected = {
        f"overhead.{side}.{quantity}": claims[what][side]
        for quantity, what in LINES.items()
        for side in ("predicted", "measured")
        # That of the actions under faults needs a record of each slot.
        if claims and claims[what]["predicted"] is not None
        if not (result.faults or scenario.medium)
    }
    assert {key: x for key, x in row.items() if key.startswith("overhead.")} == expected


def test_each_setting_has_both_means_and_a_run_that_differs_is_counted(cli):
    vary = {
        "network.sus": [3, 5],
        "bus": [{"exchange": "both"}, {"exchange": "target"}, {"loss": 1}],
    }
    rows = coalsense.sweep(SMALL | {"slots": 40}, vary, 2, jobs=1, out=cli.folder / "s")
    rows[0]["overhead.measured.fa_bits"] += 1
    (cli.folder / "s" / "runs.jsonl").write_text("\n".join(map(json.dumps, enumerate(rows))))
    found = [
        x for x in json.loads(cli("overhead", "s", "--json").stdout) if "fa_b" in x["quantity"]
    ]
    faultless = [rows[n : n + 2] for n in (0, 2, 6, 8)]
    means = [fmean(row["overhead.predicted.fa_bits"] for row in each) for each in faultless]
    assert [x["predicted"] for x in found] == means
    gaps = [(x["measured"] - x["predicted"], x["equal_runs"]) for x in found]
    assert gaps == [(0.5, 1), (0, 2), (0, 2), (0, 2)]
    assert (cli.folder / "s" / "plots" / "overhead.png").stat().st_size > 10_000


def test_a_sweep_with_nothing_to_compare_is_refused_with_the_cause(cli):
    coalsense.sweep(SMALL, seeds=1, engine="model", out=cli.folder / "model")
    coalsense.sweep({"slots": 3, "bus": {"loss": 0.5}}, seeds=1, out=cli.folder / "lossy")
    for folder, cause in (
        ("model", "sends no messages"),
        ("lossy", "assume no faults"),
        (ROOT / "tests" / "data" / "release-0.2" / "sweep", "an older release"),
    ):
        assert cause in cli("overhead", folder, status=2).stderr
