"""`shrink` names only what happened in the run that it was given."""

import pytest

import coalsense
from tests.coalsense.failures.test_shrink import PAPER, fails, shrunk
from tests.support.commands import read_lines
from tests.support.protocols import PROTOCOLS, lab, saved


def case(file, agent, observer, **keys):
    classes = {"game.policy": agent, "monitor.observer": observer}
    return coalsense.load(keys, {key: f"{PROTOCOLS / file}:{x}" for key, x in classes.items()})


def two_bugs(seed):
    keys = {"network": {"sus": 2}, "bus": {"loss": 0.3}, "message": {"BEAT": {}, "CONFIG": {}}}
    return case("two_bugs.py", "Standby", "Exclusive", slots=20, seed=seed, **keys)


def seats(**keys):
    return case(
        "seats.py", "Seat", "Apart", slots=10, **{"network": {"sus": 4, "channels": 6}} | keys
    )


def mended(scenario):
    return coalsense.run(coalsense.load(scenario, {"game.policy_options.fixed": True}))


def lost_in(scenario, folder):
    """From the record of a traced run, which the shrinker does not read."""
    coalsense.run(scenario, out=folder, trace=True)
    return {
        (line["slot"], line["type"], line["sender"], receiver)
        for line in read_lines(folder / "messages.jsonl")
        for receiver in line["receivers"].get("loss", ())
    }


def copies_in(small):
    assert all((x.kind, x.rate, x.until) == ("loss", 1, x.at + 1) for x in small.fault)
    return {(x.at, *x.messages, *x.senders, *x.receivers) for x in small.fault}


@pytest.mark.parametrize("seed", [1, 2, 3, 5, 6])
def test_of_two_bugs_the_one_that_struck_is_blamed(cli, seed):
    lost = lost_in(two_bugs(seed), cli.folder / "run")
    (failure,) = coalsense.stress(two_bugs(seed)).failures
    copies = copies_in(failure.shrunk)
    assert (copies <= lost, [name for _, name, *_ in copies]) == (True, ["BEAT"] * 2)
    if seed == 1:
        cause, firsts, _ = cli("shrink", "run", "--out", "small").stdout.splitlines()
        assert copies_in(coalsense.load(cli.folder / "small" / "small.toml")) == copies
        assert cause == failure.cause
        assert firsts == "The original run first failed in slot 8, and this one does in slot 8."


def test_any_cause_finds_the_other_bug_and_says_that_it_is_another(cli):
    said = cli("shrink", saved(cli.folder, two_bugs(1)), "--any-cause", "--out", "small").stdout
    assert said.startswith("This is another failure")
    assert "SU 2 misses SU 1's CONFIG" in said
    assert "first failed in slot 8, and this one does in slot 3" in said
    assert "another failure" in (cli.folder / "small" / "small.toml").read_text()


def test_the_network_keeps_its_size_so_the_mend_passes(cli):
    cli("shrink", saved(cli.folder, seats()), "--out", "small")
    from_python = coalsense.stress(seats()).failures[0].shrunk
    for small in (coalsense.load(cli.folder / "small" / "small.toml"), from_python):
        assert (small.network.sus, small.network.channels, mended(small).ok) == (4, 6, True)


def test_an_event_that_was_reached_stays_since_it_sets_the_size():
    events = [{"at": 1, "add_channels": 3}, {"at": 2, "add_sus": 1}, {"at": 8, "add_sus": 1}]
    original = seats(network={"sus": 3, "channels": 3}, event=events)
    small, _ = shrunk(original)
    assert (small.event, mended(small).ok) == (original.event[:2], True)


def test_a_search_keeps_the_size_of_a_users_network():
    small = coalsense.stress(lab("standby.py:Standby"), runs=20).failures[0].shrunk
    assert (small.network.sus, small.network.channels) == (3, 5)


def test_a_pause_that_a_crash_hid_is_not_blamed():
    faults = [{"kind": kind, "sus": [1], "at": 2, "until": 8} for kind in ("pause", "crash")]
    small, _ = shrunk(lab("standby.py:Standby", fault=faults))
    assert [fault.kind for fault in small.fault] == ["crash"]


def test_a_failure_that_needs_a_fault_is_not_traded_for_one_that_needs_none():
    class Busy(coalsense.Observer):
        def observe(self, slot):
            self.require(len(slot.sus) >= 3, "enough")

    keys = {"slots": 8, "network": {"sus": 3}, "monitor": {"observer": Busy}}
    original = coalsense.load(keys | {"fault": [{"kind": "crash", "sus": [1], "at": 3}]})
    small, _ = shrunk(original, any_cause=True)
    assert (small.network.sus, [fault.kind for fault in small.fault]) == (3, ["crash"])


def test_a_check_of_the_end_keeps_its_time():
    """Cut short after the fault, any protocol would fail it."""

    class Back(coalsense.Observer):
        def observe(self, slot):
            self.last = slot

        def metrics(self):
            self.require(self.last.channel_of.get(2) is None, "back")
            return {}

    faults = [{"kind": "duplicate", "rate": 1, "at": 2, "until": 6}]
    original = coalsense.load(lab("fragile.py:Repeated", fault=faults), {"monitor.observer": Back})
    small, cause = shrunk(original)
    assert (small.slots, len(small.fault)) == (original.slots, 1)
    assert cause.endswith("At the end the check back fails.")


@pytest.mark.slow
def test_a_saved_run_that_sim_does_not_repeat_is_told_of(cli):
    coalsense.run(two_bugs(1), out=cli.folder / "run")
    scenario = cli.folder / "run" / "scenario.toml"
    assert "does not repeat" not in cli("shrink", "run").stderr
    scenario.write_text(scenario.read_text().replace("seed = 1", "seed = 2"))
    assert "does not repeat the saved run" in cli("shrink", "run").stderr


@pytest.mark.parametrize(
    "seed", [2, *(pytest.param(x, marks=pytest.mark.slow) for x in (4, 8, 16))]
)
def test_every_copy_left_of_the_lossy_run_is_one_that_it_lost(tmp_path, seed):
    original = coalsense.load(PAPER | {"seed": seed})
    small, _ = shrunk(original, "pu_limit")
    assert set() < copies_in(small) <= lost_in(original, tmp_path)
    for index in range(len(small.fault)):
        assert not fails(small, "pu_limit", fault=small.fault[:index] + small.fault[index + 1 :])
