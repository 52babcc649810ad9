"""`verify` covers every case, finds the fewest faults, and never passes what it did not check."""

import json
import math
import signal
from collections import Counter
from random import Random

import pytest

import coalsense
from controlbus.link import Link
from tests.support.commands import read_until
from tests.support.policies import in_file
from tests.support.protocols import KNOWN, PROTOCOLS, edited, lab, mended, saved
from tests.support.small_networks import small_network

ELECTION = {"faults": "loss,crash", "up_to": 2}


def test_a_failure_has_the_fewest_faults_and_is_saved_with_its_cause(cli):
    file = saved(cli.folder, lab("standby.py:Standby", sus=2, slots=6))
    flags = "--faults", "loss", "--up-to", 5, "--out", "found", "--json"
    done = cli("verify", file, *flags, status=1)
    told = json.loads(done.stdout)
    [failure] = told.pop("failures")
    assert told.pop("states") > 6
    assert told == {"complete": True, "gaps": [], "up_to": 1, "cases": 7, "merged": True}
    assert "in slot 0. SU 2 misses SU 1's USER in slot 1. In slot 2 the check" in done.stderr
    assert "A check fails with 2 faults added, and with no fewer." in done.stderr
    small = coalsense.run(cli.folder / failure["shrunk"] / "small.toml")
    assert (small.failed_checks, small.slots, len(small.faults)) == (["exclusive"], 3, 2)
    assert coalsense.run(cli.folder / failure["scenario"]).slots == 6
    assert (cli.folder / failure["shrunk"] / "report.html").exists()


def test_a_pass_says_what_it_covered_and_counts_each_case():
    scenario = lab("standby.py:Standby", sus=2, slots=4, game={"policy_options": {"patience": 9}})
    found = coalsense.verify(scenario, longest=2, seeds=2, seed=5)
    # Each seed has no fault; 4 copies with 4 fates; and 2 SUs, 4 slots, 2 kinds and 3 lengths.
    assert (found.failures, found.up_to, found.cases) == ([], 1, 2 * (1 + 4 * 4 + 2 * 4 * 2 * 3))
    for words in (
        "No check fails with up to 1 fault, in any of 130 cases, on seeds 5 to 6.",
        "one copy lost, duplicated or delayed by 1 to 2 slots, or one SU crashed or paused",
        "Not tried: more or other faults; other seeds",
    ):
        assert words in found.summary
    narrow = coalsense.verify(scenario, faults="loss", window=(1, 2), up_to=50, messages="USER")
    assert (narrow.up_to, narrow.cases) == (50, 4)
    assert "coalsense verify" in coalsense.stress(scenario, runs=1).summary


def outcome(scenario, **flags):
    found = coalsense.verify(scenario, jobs=1, **flags)
    assert found.merged != flags.get("replay", False)
    if found.gaps:
        return "gaps", found.gaps
    if not found.failures:
        return "pass", found.up_to, found.cases
    first = found.failures[0]
    return "failure", found.up_to, found.cases, len(first.scenario.fault), first.shrunk.slots


@pytest.mark.parametrize(
    "seeds", [pytest.param(range(n, n + 50), marks=pytest.mark.slow) for n in (0, 50)]
)
@pytest.mark.filterwarnings("ignore:No fault that was added")
def test_merging_and_replaying_agree(seeds):
    verdicts = Counter()
    for seed in seeds:
        draw, scenario = Random(seed), small_network(seed)
        kinds = draw.sample(["loss", "duplicate", "delay", "crash", "pause"], 5)
        flags = {"faults": kinds, "longest": 2}
        if scenario.network.sus == 2 and draw.random() < 0.7:
            flags = {"faults": kinds[:2], "longest": 1, "up_to": 2, "window": (0, 2)}
        if scenario.game.policy == "hedonic":
            flags["check"] = "stable,pu_limit"
        merged = outcome(scenario, **flags)
        assert merged == outcome(scenario, replay=True, **flags), seed
        verdicts[merged[0]] += 1
        if merged[0] == "pass" and seed % 2:
            flags = {"window": (0, 2), "check": flags.get("check")}
            verdict, _, cases, *_ = outcome(scenario, faults="loss", up_to=2, **flags)
            drops = coalsense.stress(scenario, drops=2, no_shrink=True, jobs=1, **flags)
            assert bool(drops.failures) if verdict == "failure" else cases == drops.runs, seed
    assert min(verdicts["pass"], verdicts["failure"]) >= len(seeds) // 5


HIDING = {
    "module": ("heard = {}", "heard", "changes heard"),
    "class": ("", "self.shared", "changes shared"),
    "closure": (
        "def make():\n    kept = {}\n    return lambda: kept",
        "self.get()",
        "is a closure",
    ),
    # Some Pythons give `shelve.open` a database in C, whose files cannot be seen.
    "file": (
        "import dbm.dumb, shelve",
        "shelve.Shelf(dbm.dumb.open(f'{__file__}.{self.su}', self.mode()))",
        "writes a file",
    ),
}


@pytest.mark.parametrize(("before", "store", "why"), HIDING.values(), ids=HIDING)
def test_state_outside_self_is_replayed_and_its_bug_is_found(cli, before, store, why):
    text = f"""{before}
class Mine(coalsense.Agent):
    shared = {{}}
    def __init__(self):
        self.get = make() if "make" in globals() else None
    def mode(self):
        made, self.made = hasattr(self, "made"), True
        return "w" if made else "n"
    def choose(self):
        if self.su == 1:
            self.send(1)
        return 1 if self.su == 1 or self.slot - {store}.get("slot", -1) > 2 else None
    def received(self, sender, value):
        {store}["slot"] = self.slot
"""
    keys = {"game.policy": in_file(cli.folder, text), "slots": 4}
    file = saved(cli.folder, coalsense.load(lab("standby.py:Standby", sus=2), keys))
    done = cli("verify", file, "--faults", "loss", "--up-to", 2, "--jobs", 1, "--json", status=1)
    told = json.loads(done.stdout)
    assert (told["merged"], told["failures"][0]["check"]) == (False, "exclusive")
    assert why in done.stderr


def test_a_bug_that_hangs_on_the_order_of_a_set_is_found(tmp_path):
    """After a removal, CPython may give even small numbers out of order. A copy would not."""
    text = """class Mine(coalsense.Agent):
    def __init__(self):
        self.free, self.heard = {0, 1, 2}, 0
    def choose(self):
        self.send(1)
        if self.slot == 1 and not self.heard:
            self.free.discard(0)
            self.free.discard(1)
        if self.slot == 2:
            self.free.add(0)
            self.free.add(1)
        if self.slot == 3:
            assert list(self.free) == [0, 1, 2]
    def received(self, sender, value):
        self.heard = 1
"""
    keys = {"slots": 40, "network.sus": 2, "game.policy": in_file(tmp_path, text)}
    found = coalsense.verify(coalsense.load(None, keys), faults="loss", jobs=1)
    assert (found.merged, [x.check for x in found.failures]) == (False, ["exception"])


def test_a_program_is_replayed(tmp_path):
    answer = (
        "while read -r line; do case $line in *choose*) echo '{\"channel\": null}';; esac; done"
    )
    (tmp_path / "idle.sh").write_text(answer)
    (tmp_path / "lab.toml").write_text(
        'slots = 2\nnetwork.sus = 1\ngame.policy = "exec:sh idle.sh"'
    )
    found = coalsense.verify(tmp_path / "lab.toml", faults="crash", longest=1, jobs=1)
    assert (found.merged, found.failures, found.cases) == (False, [], 5)


def test_state_that_is_left_out_shows_in_the_sample_and_nothing_is_claimed(tmp_path, monkeypatch):
    scenario = counting(tmp_path, 5)
    assert coalsense.verify(scenario, faults="delay", longest=3).complete
    monkeypatch.setattr(Link, "COUNTS", "_held _held_by_sent_slot", raising=False)
    found = coalsense.verify(scenario, faults="delay", longest=3)
    assert (found.up_to, found.cases) == (-1, 0)
    with pytest.raises(coalsense.Incomplete, match="Nothing is claimed: a case ended in another"):
        found.failures  # noqa: B018


def test_a_failure_that_sim_does_not_repeat_is_not_claimed(tmp_path):
    text = "import math\n"
    text += "class Mine(coalsense.Agent):\n    def choose(self):\n        self.send(1)\n"
    text += "        math.calls = getattr(math, 'calls', 0) + 1\n        assert math.calls != 11"
    keys = {"slots": 3, "network.sus": 2, "game.policy": in_file(tmp_path, text)}
    try:
        found = coalsense.verify(coalsense.load(None, keys), faults="loss")
    finally:
        del math.calls
    assert "did not do so in `sim`" in found.gaps[0]


def test_a_check_that_is_never_armed_is_no_pass():
    observer = f"{PROTOCOLS / 'empty_passes.py'}:NeverCalm"
    keys = {"monitor.observer": observer, "bus.loss": 0.01, "slots": 3}
    found = coalsense.verify(coalsense.load(lab("standby.py:Standby", sus=2), keys), faults="loss")
    assert "calm_slots, which was always 0" in found.gaps[0]


def test_a_mistake_is_a_failure_or_else_a_gap(tmp_path):
    text = "class Mine(coalsense.Agent):\n    heard = 0\n    def choose(self):\n"
    text += "        self.send(1)\n        assert self.heard == self.slot\n"
    text += "    def received(self, sender, value):\n        self.heard += 1"
    keys = {"slots": 3, "network.sus": 2, "game.policy": in_file(tmp_path, text)}
    scenario = coalsense.load(None, keys)
    [failure] = coalsense.verify(scenario, faults="duplicate").failures
    assert (failure.check, failure.shrunk.slots) == ("exception", 2)
    found = coalsense.verify(scenario, faults="duplicate", check="pu_limit")
    assert (found.up_to, "A mistake in your code cut" in found.gaps[0]) == (0, True)


def counting(folder, slots):
    text = "class Mine(coalsense.Agent):\n    total = mode = 0\n    def choose(self):\n"
    text += "        self.send(self.slot)\n        self.mode = self.slot % 2\n"
    text += "    def received(self, sender, value):\n        self.total += 1 << value"
    keys = {"slots": slots, "network.sus": 2, "game.policy": in_file(folder, text)}
    return coalsense.load(None, keys)


def test_at_the_limit_it_says_how_far_it_got_and_names_the_counter(tmp_path):
    with pytest.warns(UserWarning, match=r"Mine\.total has the most different values"):
        found = coalsense.verify(counting(tmp_path, 8), faults="loss", up_to=3, states=100)
    assert (found.up_to, found.cases, found.states) == (1, 17, 100)
    assert found.gaps == [
        "The limit of 100 states was reached. Raise states.",
        "With 2 faults, on seed 1, it got to slot 4.",
    ]
    replayed = coalsense.verify(counting(tmp_path, 8), faults="loss", states=50, replay=True)
    assert (replayed.up_to, "50 slots played" in replayed.gaps[0]) == (0, True)


@pytest.mark.slow
def test_it_shows_its_progress_and_ctrl_c_says_how_far_it_got(cli):
    file = saved(cli.folder, counting(cli.folder, 30))
    process = cli.start("verify", file, "--faults", "loss", "--up-to", 9, "--json")
    read_until(process.stderr, " states; slot: ")
    process.send_signal(signal.SIGINT)
    told = json.loads(cli.finish(process, 3).stdout)
    assert (told["complete"], told["gaps"][0]) == (False, "The search was interrupted.")
    assert told["gaps"][1].startswith(f"With {told['up_to'] + 1} faults, on seed 1, it got to slot")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "slots: is not set, and verify needs a run of set length"),
        ("--set slots=5 --up-to 101", "--up-to: must be a whole number from 0 to 100"),
        ("--set slots=5 --longest 101", "--longest: must be a whole number from 1 to 100"),
        ("--set slots=5 --faults partition", "loss, duplicate, delay, crash, pause"),
        ("--set slots=5 --window 7..9", "after the run has ended"),
        ("--set slots=5 --states 0", "--states: must be"),
    ],
)
def test_bad_flags_are_refused_with_the_cause(cli, flags, cause):
    assert cause in cli("verify", *flags.split(), status=2).stderr
    assert not list(cli.folder.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mutex", "In slot 9 the check exclusive fails"),
        ("handover", "SU 1 misses SU 2's ACK in slot 22."),
        ("grants", "SU 1 gets SU 2's DONE of slot 27 late, by 6 slots."),
        ("leases", "SU 1 crashes in slot 10, and restarts in slot 11."),
    ],
)
def test_one_fault_breaks_each_known_protocol_and_none_breaks_its_mend(tmp_path, name, cause):
    [failure] = coalsense.verify(KNOWN / f"{name}.toml").failures
    assert (len(failure.scenario.fault), cause in failure.cause) == (1, True)
    [fault] = failure.scenario.fault
    assert coalsense.verify(mended(tmp_path, name), faults=fault.kind).failures == []


@pytest.mark.slow
def test_two_faults_break_the_election_even_after_a_wrong_mend(tmp_path):
    for file in (KNOWN / "election.toml", edited(tmp_path, "election", "13, 5, 2", "13, 5, 7")):
        [failure] = coalsense.verify(file, **ELECTION).failures
        kinds = [fault.kind for fault in failure.scenario.fault]
        assert (len(kinds), "crash" in kinds) == (2, True)
    assert coalsense.verify(mended(tmp_path, "election"), **ELECTION).failures == []
