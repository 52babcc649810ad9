"""`risk` gives the exact probability of a failure, or bounds that hold it."""

import json
from math import fsum

import pytest
from scipy.stats import binomtest

import coalsense
from controlbus.harness.fault_keys import PHASES
from tests.support.policies import in_file
from tests.support.protocols import KNOWN, PROTOCOLS, lab, saved
from tests.support.small_networks import GOSSIPS

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("chunks", "retries", "prism"),
    [
        pytest.param(16, 2, 4.2333344360436463e-4, marks=slow),
        pytest.param(16, 5, 1.1205147161661327e-8, marks=slow),
        pytest.param(32, 3, 2.523537283980547e-5, marks=slow),
    ],
)
def test_it_gives_prisms_values_for_bounded_retransmission(chunks, retries, prism):
    options = {"chunks": chunks, "retries": retries}
    keys = {"game.policy_options": options, "slots": 2 * chunks * (retries + 1) + 4}
    found = coalsense.risk(KNOWN / "transfer.toml", set=keys)
    assert found.low == found.high == pytest.approx(prism, rel=1e-7, abs=0)


def over_every_pattern(scenario, rate, folder):
    """By plain runs, each of which loses some of the copies that its own trace shows."""

    def chance_after(lost, last):
        faults = [{"kind": "loss", "rate": 0}]  # whose window `calm_slots` sees
        for slot, phase, sender, name, receiver in lost:
            only = {"senders": [sender], "receivers": [receiver], "messages": [name]}
            faults.append({"kind": "loss", "rate": 1, "at": slot, "until": slot + 1, **only})
            faults[-1]["phase"] = PHASES[phase]
        run = coalsense.load(scenario, {"fault": faults})
        result = coalsense.run(run, out=folder, trace=True, overwrite=True)
        lines = map(json.loads, (folder / "messages.jsonl").read_text().splitlines())
        copies = sorted(
            (x["slot"], PHASES.index(x["phase"]), x["sender"], x["type"], su)
            for x in lines
            for su in x["receivers"].get("delivered", ())
        )
        later = [copy for copy in copies if copy > last]
        fails = bool(set(result.failed_checks) - {"converged", "stable"})
        return fails * (1 - rate) ** len(later) + fsum(
            (1 - rate) ** number * rate * chance_after([*lost, copy], copy)
            for number, copy in enumerate(later)
        )

    return chance_after([], ())


def gossips(observer, **more):
    keys = {"slots": 4, "network.sus": 2, "network.channels": 2, "network.availability": 0.9}
    keys |= {"game.policy": f"{GOSSIPS}:Gossip", "game.policy_options": {"patience": 1}}
    keys |= {"monitor.observer": f"{GOSSIPS}:{observer}", "network.area_m": 20}
    return coalsense.load(None, keys | more)


PAPER = {"slots": 2, "network.sus": 2, "network.channels": 1, "bus.protocol": "paper"}


@pytest.mark.parametrize(
    "make",
    [
        lambda: gossips("Alone", slots=3),
        pytest.param(lambda: gossips("CountsQuiet", slots=3), marks=slow),
        pytest.param(lambda: gossips("Delivers"), marks=slow),
        pytest.param(lambda: coalsense.load(None, PAPER | {"slots": 1}), marks=slow),
    ],
)
def test_it_equals_a_sum_over_every_pattern_of_loss(tmp_path, make):
    exact = over_every_pattern(make(), 0.2, tmp_path / "run")
    found = coalsense.risk(make(), set={"bus.loss": 0.2})
    assert 0.001 < exact < 0.999
    assert found.low == found.high == pytest.approx(exact, rel=1e-12)
    assert found.by_slot == sorted(found.by_slot)
    assert (len(found.by_slot), found.by_slot[-1]) == (make().slots, found.low)
    assert not coalsense.run(found.example).ok


@slow
@pytest.mark.parametrize(
    "keys", [PAPER | {"network.channels": 2, "slots": 4, "network.initial": [1, 1]}, None]
)
def test_it_lies_in_the_interval_of_runs_that_differ_only_in_their_draws(keys):
    scenario = coalsense.load(None, keys) if keys else gossips("Alone", slots=8)

    def with_draws(number):
        faults = [{"rate": 0.1, "draws": number}, {"rate": 0.1, "draws": number + 5000, "at": 2}]
        return coalsense.load(scenario, {"fault": [{"kind": "loss", **x} for x in faults]})

    found = coalsense.risk(with_draws(0))
    failed = [set(coalsense.run(with_draws(n)).failed_checks) for n in range(2000)]
    count = sum(bool(each & {"pu_limit", "alone"}) for each in failed)
    low, high = binomtest(count, 2000).proportion_ci(method="wilson")
    assert 0 < low < found.low == found.high < high < 1


def test_with_few_states_the_bounds_still_hold_and_give_the_status():
    scenario = lab("standby.py:Standby", sus=3, slots=6, bus={"loss": 0.3})
    exact = coalsense.risk(scenario)
    no_two_in_a_row = [1.0, 1.0]
    for _ in range(4):
        no_two_in_a_row.append(0.7 * no_two_in_a_row[-1] + 0.21 * no_two_in_a_row[-2])
    assert exact.low == exact.high == pytest.approx(1 - no_two_in_a_row[-1])
    for states in (1, 6, 12):
        with pytest.warns(UserWarning, match="Few states merge"):
            found = coalsense.risk(scenario, states=states, at_most=exact.low)
        assert found.low <= exact.low < found.high
        assert (found.complete, found.exit_status, found.states <= max(states, 6)) == (
            True,
            3,
            True,
        )
        assert "between" in found.summary
    statuses = [coalsense.risk(scenario, at_most=exact.low * x).exit_status for x in (0.99, 1.01)]
    assert statuses == [1, 0]


def test_the_command_gives_each_seed_and_an_example_that_fails(cli):
    file = saved(cli.folder, gossips("Delivers", **{"bus.loss": 0.1}))
    done = cli("risk", file, "--seeds", 3, "--out", "found", "--json")
    told = json.loads(done.stdout)
    lows = [seed["low"] for seed in told["seeds"]]
    assert (len(set(lows)) > 1, told["low"]) == (True, pytest.approx(sum(lows) / 3))
    assert coalsense.run(cli.folder / told["example"]).failed_checks == ["delivers"]
    assert "The mean probability that a check fails within 4 slots is 0." in done.stderr
    assert "on seeds 1 to 3" in done.stderr


def test_a_check_that_is_never_armed_gives_status_3():
    observer = f"{PROTOCOLS / 'empty_passes.py'}:NeverCalm"
    keys = {"monitor.observer": observer, "bus.loss": 0.01, "slots": 3}
    found = coalsense.risk(coalsense.load(lab("standby.py:Standby", sus=2), keys))
    assert (found.exit_status, found.complete, found.example) == (3, False, None)


def test_with_no_loss_it_warns():
    with pytest.warns(UserWarning, match="No copy could be lost"):
        assert coalsense.risk(lab("standby.py:Standby", sus=2, slots=3)).high == 0


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "loss", "rate": 0.1, "burst_slots": 5},
        {"kind": "corrupt", "rate": 0.1},
        {"kind": "delay", "jitter_slots": 2},
    ],
)
def test_other_random_faults_are_refused(fault):
    with pytest.raises(coalsense.InputError, match=f"fault.1: this {fault['kind']} fault draws"):
        coalsense.risk(lab("standby.py:Standby", fault=[fault]))


def test_state_that_cannot_be_taken_is_refused(tmp_path):
    text = "seen = []\nclass Mine(coalsense.Agent):\n    def choose(self):\n        seen.append(1)"
    with pytest.raises(coalsense.InputError, match="Mine changes seen, which is outside self"):
        coalsense.risk({"slots": 2, "game": {"policy": in_file(tmp_path, text)}})
