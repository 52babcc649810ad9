"""`shrink`: the same failure, with all else taken away."""

import random
import signal
import tomllib

import pytest

import coalsense
from coalsense.experiments.stress.cause import cause_of
from coalsense.experiments.stress.job import prepared
from coalsense.experiments.stress.passes import ANY_CAUSE, WHAT_HAPPENED
from coalsense.experiments.stress.shrinking import Shrinker
from coalsense.experiments.stress.workers import Workers
from controlbus import link
from tests.support.commands import read_json, read_until
from tests.support.protocols import lab, saved

PAPER = {"slots": 300, "bus": {"protocol": "paper"}, "sensing": {"detector": "exact"}}
PAPER["fault"] = [{"kind": "loss", "rate": 0.3, "at": 1}]
MAY_CHANGE = {"slots", "fault", "event"}


def shrunk(scenario, check=None, any_cause=False):
    """The small scenario, with the original's classes, and its cause."""
    scenario = coalsense.load(scenario)
    freedom = ANY_CAUSE if any_cause else WHAT_HAPPENED
    shrinker = Shrinker(*prepared(scenario), check, freedom, Workers(1), print)
    shrinker.shrink()
    classes = {"game": scenario.game, "monitor": scenario.monitor}
    return coalsense.load(shrinker.best.scenario.model_copy(update=classes)), cause_of(
        shrinker.best
    )


def fails(scenario, check, **keys):
    result = coalsense.run(scenario.model_copy(update=keys))
    return not result.complete if check == "exception" else check in result.failed_checks


def assert_keeps_the_rules(original, small, check):
    assert fails(small, check)
    for index in range(len(small.fault)):
        assert not fails(small, check, fault=small.fault[:index] + small.fault[index + 1 :])
    lossless = original.bus.model_copy(update={"loss": 0.0})
    assert fails(original, check, fault=(), bus=lossless) or not fails(small, check, fault=())
    windows = [(x.at, x.until or 1 << 30) for x in original.fault] + [(0, 1 << 30)] * (
        original.bus != lossless
    )
    for fault in small.fault:
        assert any(at <= fault.at and (fault.until or 1 << 30) <= end for at, end in windows)
        if fault.senders or fault.rate is not None:
            filters = fault.senders, fault.receivers, fault.messages
            is_single = all(len(x or ()) == 1 for x in filters) and fault.until == fault.at + 1
            assert (
                (is_single and fault.rate == 1)
                or fault.draws is not None
                or fault.rate in (1, None)
            )
    if check in ("converged", "stable"):
        assert small.slots == original.slots
    sizes = {"sus": original.network.sus, "channels": original.network.channels}
    back = {"network": small.network.model_copy(update=sizes), "bus": original.bus}
    back |= {key: getattr(original, key) for key in MAY_CHANGE}
    assert (small.model_copy(update=back), small.bus) == (original, lossless)


def test_one_missed_switch_is_enough_for_an_excess_under_the_paper():
    small, cause = shrunk(PAPER | {"seed": 2}, any_cause=True)
    assert cause == "SU 2 misses SU 5's SWITCH in slot 3. In slot 3 channel 2 is over the PU limit."
    assert_keeps_the_rules(coalsense.load(PAPER | {"seed": 2}), small, "pu_limit")


def test_standby_shrinks_from_heavy_loss_to_two_copies():
    original = lab("standby.py:Standby", slots=16, bus={"loss": 0.4})
    small, _ = shrunk(original, any_cause=True)
    first, second = small.fault
    assert (first.senders, first.receivers, second.at) == ((1,), (2,), first.at + 1)
    assert (small.slots, small.network.sus, small.network.channels) == (second.at + 2, 2, 1)
    assert_keeps_the_rules(original, small, "exclusive")


EVERY_KIND = [
    {"kind": "loss", "rate": 0.2},
    {"kind": "pause", "sus": [3], "at": 2, "until": 5},
    {"kind": "duplicate", "rate": 0.3, "at": 3},
    {"kind": "delay", "rate": 0.3, "delay_slots": 4, "jitter_slots": 3, "at": 3},
]


@pytest.mark.parametrize(
    ("agent", "kind", "words"),
    [("Repeated", "duplicate", "twice"), ("Reordered", "delay", "by 2 slots")],
)
def test_a_bug_that_needs_one_duplicate_or_one_delay_shrinks_to_just_that(agent, kind, words):
    faults = [x for x in EVERY_KIND if agent == "Reordered" or x["kind"] != "delay"]
    small, cause = shrunk(lab(f"fragile.py:{agent}", slots=30, fault=faults))
    (fault,) = small.fault
    assert (fault.kind, fault.rate, fault.until - fault.at, words in cause) == (kind, 1, 1, True)


@pytest.mark.parametrize(
    ("first", "line"), [("duplicate", "KeyError"), ("delay", "AssertionError")]
)
def test_an_exception_shrinks_to_the_same_one_at_the_same_line(first, line):
    """The other kind of fault would bring the other exception sooner, if it came sooner."""
    later = "delay" if first == "duplicate" else "duplicate"
    faults = [{"kind": first, "rate": 0.5, "at": 4}, {"kind": later, "rate": 0.5, "at": 15}]
    faults[first != "delay"]["delay_slots"] = 3
    original = lab("fragile.py:Raising", slots=30, fault=faults)
    small, cause = shrunk(original)
    (fault,) = small.fault
    assert (fault.kind, fault.rate, fault.until - fault.at) == (first, 1, 1)
    assert f"raised {line}" in cause
    assert coalsense.run(small).error.split(": ")[0] == coalsense.run(original).error.split(": ")[0]


@pytest.mark.slow
def test_a_fault_that_needs_over_fifty_copies_stays_narrowed():
    long = {"game.policy_options.patience": 55, "fault": [{"kind": "loss", "rate": 1, "at": 2}]}
    small, cause = shrunk(coalsense.load(lab("standby.py:Standby", sus=2, slots=70), long))
    (fault,) = small.fault
    assert (fault.at, fault.until) == (2, 57)
    assert cause.startswith("All messages from SU 1 to SU 2 are lost in slots 2 to 56.")


def test_lists_for_each_su_and_channel_shrink_with_them():
    network = {"sus": 4, "channels": 3, "initial": [3, 1, 2, 3], "availability": [0.2, 0.3, 0.4]}
    network |= {"pu_snr": [[su, 2, 3] for su in range(1, 6)], "su_snr": [1, 2, 3, 4, 5]}
    keys = {"network": network, "event": [{"at": 1, "add_sus": 1}], "bus": {"loss": 0.6}}
    small, _ = shrunk(lab("standby.py:Standby", **keys), any_cause=True)
    assert (small.network.pu_snr, small.network.availability) == (((1,), (2,), (5,)), (0.2,))
    assert (small.network.sus, len(small.event), small.network.su_snr) == (2, 1, ((1,), (2,), (5,)))


def random_failures(check):
    base = {
        "exclusive": lab("arbiter.py:Arbiter", slots=20, event=[{"at": 4, "add_sus": 1}]),
        "exception": lab("fragile.py:Raising", slots=20, bus={"loss": 0.1}),
        "pu_limit": coalsense.load(
            PAPER | {"slots": 16, "network": {"sus": 4, "channels": 2}, "fault": []}
        ),
    }.get(check) or coalsense.load(
        {"network": {"sus": 3, "channels": 2}, "bus": {"protocol": "paper"}}
    )
    window = "1..8" if base.slots is None else None
    found = coalsense.stress(base, runs=50, check=check, window=window, no_shrink=True).failures
    return random.Random(check).sample(found, len(found))


@pytest.mark.parametrize("count", [1, pytest.param(6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("check", ["exclusive", "exception", "pu_limit", "converged", "stable"])
def test_random_failures_of_every_check_shrink_by_the_rules(check, count):
    failures = random_failures(check)[:count]
    assert failures
    for number, failure in enumerate(failures):
        small, _ = shrunk(failure.scenario, check, any_cause=number % 2)
        assert_keeps_the_rules(failure.scenario, small, check)


def test_a_failure_of_the_accounting_shrinks_too(monkeypatch):
    count = link.LinkCounts.add
    monkeypatch.setattr(link.LinkCounts, "add", lambda *x: x[2] == "duplicated" or count(*x))
    original = coalsense.load({"slots": 6, "network": {"sus": 3}, "fault": EVERY_KIND[:3]})
    small, _ = shrunk(original, "accounting")
    assert [fault.kind for fault in small.fault] == ["duplicate"]
    assert_keeps_the_rules(original, small, "accounting")


@pytest.mark.parametrize(
    ("agent", "check", "words"),
    [
        ("Unrepeatable", None, "two runs of the scenario differ"),
        ("Ticker", None, "passes every check"),
        ("Repeated", "pu_limit", "passes the check pu_limit in `sim`.*; it fails exclusive"),
    ],
)
def test_what_does_not_fail_or_does_not_repeat_is_refused(agent, check, words):
    with pytest.raises(coalsense.InputError, match=words):
        shrunk(lab(f"fragile.py:{agent}", slots=40, fault=[EVERY_KIND[2]]), check)


@pytest.mark.slow
def test_the_command_shrinks_a_run_to_one_that_fails_alike_as_processes(cli):
    file = saved(cli.folder, lab("standby.py:Standby", slots=40, bus={"loss": 0.4}))
    cli("run", file, "--engine", "sim", "--out", "run", status=1)
    cause, _, where = cli("shrink", "run", "--out", "small", "--jobs", 1).stdout.splitlines()
    assert (cause.count("SU 2 misses SU 1's USER in slot"), "small/report.html" in where) == (
        2,
        True,
    )
    moved = (cli.folder / "small").rename(cli.folder / "moved")
    assert all((moved / name).exists() for name in ("report.html", "messages.jsonl"))
    keys = tomllib.loads((moved / "small.toml").read_text())
    assert keys.keys() == {"slots", "network", "game", "monitor", "fault"}
    again, first = cli.result("moved/small.toml", status=1), read_json(moved / "result.json")
    assert (again["engine"], again["violations"]) == ("process", first["violations"])
    assert "already exists" in cli("shrink", "run", "--out", "moved", status=2).stderr
    assert "is to be shrunk" in cli("shrink", "run", "--out", "run", "--force", status=2).stderr
    assert "nothing to shrink" in cli("shrink", file, "--set", "bus.loss=0", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_after_ctrl_c_the_smallest_so_far_is_written(cli, number):
    file = saved(cli.folder, coalsense.load(PAPER | {"slots": 1000}))
    process = cli.start("shrink", file, "--check", "stable", "--out", "small", "--jobs", 2)
    read_until(process.stderr, "Shrinking:")
    process.send_signal(number)
    assert "smallest so far" in cli.finish(process, 3).stderr
    assert "stable" in coalsense.run(cli.folder / "small" / "small.toml").failed_checks
