"""A table of delivery gives each link its own loss, in every engine and tool."""

import numpy as np
import pytest
from scipy.stats import binomtest

import coalsense
from coalsense.experiments.stress.resizing import without_last_sus
from tests.support.commands import sets
from tests.support.protocols import lab, saved
from tests.support.scenarios import assert_copies_add_up

TABLE = [[1, 0.9, 0.0, 0.5], [0.2, 1, 1.0, 0.7], [0.6, 0.05, 1, 0.3], [1.0, 0.8, 0.4, 1]]


def play(fault, slots=200, sus=4, **keys):
    keys |= {"slots": slots, "network.sus": sus, "network.channels": 2}
    return coalsense.run(coalsense.load({"fault": [{"kind": "loss", **fault}]}, keys))


@pytest.mark.parametrize("filters", [{}, {"messages": ["BEACON"], "senders": [1, 3]}])
def test_each_link_delivers_what_its_entry_says(filters):
    result = play({"delivery": TABLE, **filters}, 3000)
    [fault] = result.faults
    exposed, struck = np.array(fault["exposed_by_link"]), np.array(fault["struck_by_link"])
    losses = []
    for sender, receiver in np.ndindex(4, 4):
        if sender == receiver or sender + 1 not in filters.get("senders", [sender + 1]):
            assert exposed[sender, receiver] == 0
            continue
        losses.append(1 - TABLE[sender][receiver])
        assert exposed[sender, receiver] > 700
        test = binomtest(struck[sender, receiver], exposed[sender, receiver], losses[-1])
        assert test.pvalue > 1e-3
    assert fault["configured_rate"] == pytest.approx(np.mean(losses))
    lost = sum(each["dropped_by"].get("loss", 0) for each in result.messages.values())
    assert (exposed.sum(), struck.sum()) == (fault["copies_exposed"], lost)
    assert_copies_add_up(result.to_dict())


@pytest.mark.parametrize("filters", [{}, {"senders": [2], "at": 5}])
def test_a_table_of_one_value_plays_the_run_of_that_rate(filters):
    by_link, even = play({"delivery": [[0.75] * 4] * 4, **filters}), play({"rate": 0.25, **filters})
    assert (by_link.digest, by_link.messages) == (even.digest, even.messages)
    assert even.faults[0].items() < by_link.faults[0].items()
    assert by_link.messages != play({"rate": 0.3, **filters}).messages


def test_the_diagonal_is_ignored_and_saved_as_1():
    table = np.array([[np.nan, 0.9], [0.4, 77]])
    scenario = coalsense.load(
        {"network": {"sus": 2}, "fault": [{"kind": "loss", "delivery": table}]}
    )
    assert scenario.to_dict()["fault"][0]["delivery"] == [[1, 0.9], [0.4, 1]]


def test_a_perfect_table_is_said_to_do_nothing():
    [warning] = play({"delivery": [[1] * 4] * 4}).warnings
    assert warning == "Fault 1 never happened: every link delivers all."


@pytest.mark.parametrize(
    ("fault", "keys", "complaint"),
    [
        ({"delivery": [[1, 1], [1, 1]]}, {}, "delivery: is a table of 2 SUs, but .* come to 4"),
        ({"delivery": TABLE}, {"event": [{"at": 3, "add_sus": 1}]}, "come to 5"),
        ({"delivery": TABLE[:3]}, {}, "must be square, but has 3 rows, and row 1 has 4"),
        ({"delivery": [[100, 90], [40, 100]]}, {}, "row 1, column 2 is a rate from 0 to 1, not 90"),
        ({"delivery": [[1, -0.1], [1, 1]]}, {}, "from 0 to 1, not -0.1"),
        ({"delivery": [[1, 1], [np.nan, 1]]}, {}, "row 2, column 1 must be a finite number"),
        ({"delivery": 0.5}, {}, "must be an array"),
        ({"delivery": np.ones((448, 448))}, {}, "limit is 447 SUs"),
        ({"delivery": TABLE, "rate": 0.1}, {}, "fault.1.rate: cannot be given with delivery"),
        ({"delivery": TABLE, "burst_slots": 5}, {}, "burst_slots: cannot be given with delivery"),
        ({"delivery": TABLE, "kind": "corrupt"}, {}, "delivery: is not a key of a corrupt fault"),
    ],
)
def test_a_wrong_table_is_refused_with_the_cause(fault, keys, complaint):
    with pytest.raises(coalsense.InputError, match=complaint):
        play(fault, **keys)


def test_tables_that_could_not_be_read_back_are_refused(monkeypatch):
    monkeypatch.setattr("coalsense.scenario.checks.consistency.MAX_TABLE_VALUES", 16)
    faults = [{"kind": "loss", "delivery": TABLE}] * 3
    assert len(coalsense.load({"network": {"sus": 4}, "fault": faults[:2]}).fault) == 2
    with pytest.raises(coalsense.InputError, match=r"fault\.3\.delivery: takes .* over the limit"):
        coalsense.load({"network": {"sus": 4}, "fault": faults})


def test_a_dead_link_is_watched_until_an_unguarded_su_forgets_its_partner():
    table = [[1, 0, 1], [1, 1, 1], [1, 1, 1]]
    keys = {"network.sus": 3, "bus.guard": "off", "fault": [{"kind": "loss", "delivery": table}]}
    result = coalsense.run(coalsense.load(None, keys))
    assert result.slots > 4 * 128


def test_a_sweep_tells_tables_by_their_files(cli):
    for name, value in (("good", 1), ("bad", 0.25)):
        np.savetxt(cli.folder / f"{name}.csv", np.full((3, 3), value), delimiter=",")
    keys = sets(slots=40, network__sus=3, network__channels=1, fault__1__kind="loss")
    cli("sweep", *keys, "--seeds", 2, "--vary", "fault.1.delivery=good.csv,bad.csv", "--out", "s")
    votes = coalsense.read(cli.folder / "s").runs.groupby("fault.1.delivery")
    assert votes.votes_delivered_fraction.mean().to_dict() == pytest.approx(
        {"good.csv": 1, "bad.csv": 0.25}, abs=0.08
    )


def test_a_sweep_saves_a_large_table_once_and_repeats_from_it(tmp_path):
    fault = {"kind": "loss", "delivery": np.random.default_rng(1).random((30, 30))}
    keys = {"slots": 2, "network": {"sus": 30}, "fault": [fault]}
    rows = coalsense.sweep(keys, {"bus.fa_bits": [8, 64]}, seeds=1, out=tmp_path)
    assert len(list(tmp_path.glob("inputs/*"))) == 1
    assert coalsense.sweep(tmp_path) == rows


@pytest.mark.parametrize("to_standby", [0, 0.3, 0.9, 1])
def test_risk_gives_each_copy_its_own_links_chance(cli, to_standby):
    table = [[1, to_standby, 0.5], [0.1, 1, 0], [0.1, 0, 1]]
    scenario = lab("standby.py:Standby", slots=4, fault=[{"kind": "loss", "delivery": table}])
    found = coalsense.risk(scenario, out=cli.folder / "found")
    # SU 2 takes over if it misses two in a row, of the three messages that it could act on.
    lost = 1 - to_standby
    assert found.low == found.high == pytest.approx(2 * lost**2 - lost**3)
    assert found.example is None if to_standby == 1 else not coalsense.run(found.example).ok


def test_a_table_shrinks_with_its_network():
    scenario = coalsense.load(
        {"network": {"sus": 4}, "fault": [{"kind": "loss", "delivery": TABLE}]}
    )
    assert without_last_sus(scenario, 2).fault[0].delivery == ((1, 0.9), (0.2, 1))


def test_shrinking_blames_only_a_link_that_can_lose(cli):
    table = [[1, 0.2, 1], [1, 1, 1], [1, 1, 1]]
    scenario = lab("standby.py:Standby", fault=[{"kind": "loss", "delivery": table}])
    cli("shrink", saved(cli.folder, scenario), "--out", "small")
    small = coalsense.load(cli.folder / "small" / "small.toml")
    assert {(x.senders, x.receivers, x.delivery) for x in small.fault} == {((1,), (2,), None)}
