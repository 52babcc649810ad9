"""`stress` on a user's own scenario: random faults, and every way to lose some copies."""

import json
import sys
import tomllib

import pytest

import coalsense
from tests.support.protocols import lab, saved

WITNESS = {"slots": 12, "network": {"sus": 4, "channels": 2}, "sensing": {"detector": "exact"}}


def lost_slots(scenario):
    return [fault.at for fault in scenario.fault]


def test_standby_survives_one_lost_copy_and_not_two(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    one, two = (coalsense.stress(lab("standby.py:Standby"), drops=most) for most in (1, 5))
    assert (one.runs, one.failures) == (1 + 20, [])
    for words in ("3 SUs on 5 channels for 10 slots", "up to 1 copy", "slots 0 to 9", "21 runs"):
        assert words in one.summary
    assert two.runs == 1 + 20 + 190
    assert [lost_slots(x.scenario) for x in two.failures] == [[n, n + 1] for n in range(8)]
    assert coalsense.run(two.failures[3].scenario).failed_checks == ["exclusive"]
    assert [x.shrunk is not None for x in two.failures] == [True] + [False] * 7
    assert not any(tmp_path.iterdir())


def test_a_further_copy_is_chosen_from_the_run_that_has_lost_the_earlier_ones():
    """With no loss, no question or answer is ever sent."""
    found = coalsense.stress(lab("fragile.py:Asking", sus=2, slots=4), drops=2, no_shrink=True)
    second = [(x.scenario.fault[1].senders, x.scenario.fault[1].index) for x in found.failures]
    assert second == [((2,), 0), ((1,), 0)]


@pytest.mark.parametrize(
    ("seed", "copies", "failures"),
    [
        (1, 164, 1),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [(2, 156, 0), (3, 156, 0), (4, 244, 5), (5, 255, 3), (6, 309, 3)]
        ),
    ],
)
def test_single_lost_copies_take_the_paper_over_the_limit_as_a_plain_script_found(
    seed, copies, failures
):
    keys = WITNESS | {"seed": seed, "bus": {"protocol": "paper"}}
    found = coalsense.stress(keys, drops=1, window=(1, 11), check="pu_limit", no_shrink=True)
    assert (found.runs, len(found.failures)) == (copies + 1, failures)


@pytest.mark.slow
def test_robust_survives_every_two_lost_copies():
    flags = {"faults": "loss", "up_to": 2, "window": "1..11", "check": "pu_limit"}
    found = coalsense.verify(WITNESS | {"seed": 2}, **flags)
    assert (found.failures, found.up_to, found.cases > 10_000) == ([], 2, True)


def test_a_size_that_would_pass_the_limit_is_not_begun(caplog):
    found = coalsense.stress(lab("standby.py:Standby"), drops=2, runs=210)
    assert (found.runs, "up to 1 copy" in found.summary) == (21, True)
    assert "Sets of 2 were not begun: 190 more runs" in caplog.text


def test_a_scenario_that_fails_as_it_is_is_the_one_failure():
    broken = coalsense.load(lab("standby.py:Standby"), {"game.policy_options.patience": 0})
    for flags in ({"drops": 2}, {"runs": 9}):
        found = coalsense.stress(broken, **flags)
        assert (found.runs, [x.scenario for x in found.failures]) == (1, [broken])
        assert found.failures[0].cause.startswith("It needs no fault. In slot 0 the check")


def test_random_faults_find_the_arbiters_bug_and_shrink_it_to_one_crash():
    found = coalsense.stress(lab("arbiter.py:Arbiter", slots=30), runs=60)
    (crash,) = found.failures[0].shrunk.fault
    assert (found.runs, crash.kind, crash.sus, crash.until) == (60, "crash", (1,), crash.at + 1)
    assert found.failures[0].cause.startswith(f"SU 1 crashes in slot {crash.at}, and restarts")
    on_links = coalsense.stress(lab("arbiter.py:Arbiter"), runs=40, faults="loss,delay,duplicate")
    assert on_links.failures == []


def test_added_faults_keep_to_the_flags_and_leave_the_scenarios_own(monkeypatch):
    from coalsense.experiments.stress import search

    tried, real = [], search.try_scenario
    monkeypatch.setattr(search, "try_scenario", lambda *both: tried.append(both[1]) or real(*both))
    own = {"kind": "pause", "sus": [2], "at": 1, "until": 2}
    given = coalsense.load({"seed": 7, "slots": 12, "network": {"sus": 3}, "fault": [own]})
    coalsense.stress(given, runs=40)
    assert [each.seed for each in tried] == [7, *range(7, 47)]
    added = [fault for each in tried for fault in each.fault[1:]]
    assert (len({x.kind for x in added}), max(x.until for x in added)) == (7, 6)
    del tried[:]
    coalsense.stress(given, runs=20, faults=["delay", "stuck"], window="3..4", messages="vote,FA")
    for each in tried[1:]:
        assert coalsense.load(each, {"fault": [own], "seed": 7}) == given
        for fault in each.fault[1:]:
            assert 3 <= fault.at < fault.until <= 5
            assert fault.kind == "stuck" or set(fault.messages) <= {"VOTE", "FA"}


def test_convergence_counts_only_if_the_run_may_take_its_time():
    keys = {"network": {"sus": 4}, "bus": {"protocol": "paper"}}
    flags = {"runs": 8, "faults": "loss", "window": "1..20", "no_shrink": True}
    assert "converged" in {x.check for x in coalsense.stress(keys, **flags).failures}
    assert {x.check for x in coalsense.stress(keys | {"slots": 9}, **flags).failures} <= {
        "pu_limit"
    }
    named = coalsense.stress(keys | {"slots": 9}, check="converged", **flags)
    assert [x.check for x in named.failures] == ["converged"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"messages": "SWITCH", "faults": "loss"}, "No fault that was added struck anything"),
        ({"messages": "SWITCH", "drops": 1}, "No fault that was added struck anything"),
        ({"check": "other", "faults": "loss"}, "never made the check other; it made exclusive"),
    ],
)
def test_a_search_that_tested_less_than_it_seems_warns(flags, words):
    with pytest.warns(UserWarning, match=words):
        assert coalsense.stress(lab("fragile.py:Raising"), runs=9, **flags).failures == []


@pytest.mark.parametrize(
    ("keys", "flags", "words"),
    [
        ({}, {"drops": 1}, "drops: needs a run of set length"),
        ({"slots": 5}, {"drops": 1, "faults": "crash"}, "only loses copies"),
        ({"slots": 5}, {"window": "5..9"}, "after the run has ended"),
        ({}, {"window": "9..5"}, "window 9..5: write the first slot and then"),
        ({}, {"faults": "los"}, "the nearest is loss"),
        ({}, {"messages": ""}, "at least one name"),
        ({}, {"check": "exclusive"}, "check: must be one of"),
        ({}, {"runs": 0}, "runs: must be a whole number"),
        ({"game": {"optimum": True}}, {}, "only in the model"),
    ],
)
def test_bad_flags_are_refused(keys, flags, words):
    with pytest.raises(coalsense.InputError, match=words):
        coalsense.stress(keys, **flags)


def test_a_given_class_is_saved_with_its_failures(tmp_path):
    class Never(coalsense.Observer):
        def observe(self, slot):
            self.require(len(slot.sus) == 3, "all_up")

    keys = {"slots": 6, "network": {"sus": 3}, "monitor": {"observer": Never}}
    (first, *_) = coalsense.stress(keys, runs=2, faults="crash", out=tmp_path / "found").failures
    assert first.scenario.monitor.observer is first.shrunk.monitor.observer is Never
    for file in (first.file, first.folder / "small.toml"):
        assert "all_up" in coalsense.run(file).failed_checks


def test_a_saved_scenario_has_only_what_differs_and_loads_the_same(tmp_path):
    table = [[2.0, 3.0]] * 11
    keys = {"slots": 4, "medium": {}, "event": [{"at": 2, "add_sus": 1}], "bus": {"fa_bits": 8}}
    keys |= {"network": {"sus": 10, "pu_snr": table, "su_snr": table}}
    (failure, *_) = coalsense.stress(keys, check="converged", no_shrink=True, out=tmp_path).failures
    assert coalsense.load(failure.file, {"name": "default"}) == failure.scenario
    written = tomllib.loads(failure.file.read_text())
    assert (written["bus"], written["medium"], "sensing" in written) == ({"fa_bits": 8}, {}, False)


@pytest.mark.slow
def test_the_command_gives_one_answer_however_it_is_spread(cli):
    import distributed

    file = saved(cli.folder, lab("standby.py:Standby", slots=6))
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    answers = []
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **options) as dask:
        for how in (["--jobs", 1], ["--jobs", 2], ["--scheduler", dask.scheduler_address]):
            out = cli.folder / str(len(answers))
            done = cli("stress", file, "--drops", 2, "--json", "--out", out, *how, status=1)
            assert "expect about 79 runs" in done.stderr
            found = json.loads(done.stdout)
            files = [x["scenario"] for x in found["failures"]]
            files.append(f"{found['failures'][0]['shrunk']}/small.toml")
            answers.append([found["runs"], *((cli.folder / x).read_text() for x in files)])
    assert answers == answers[:1] * 3
    assert (answers[0][0], found["failures"][1]["shrunk"]) == (79, None)


@pytest.mark.slow
def test_a_programs_mistake_is_found_and_shrunk(tmp_path):
    program = "import json, sys\ninput()\nfor line in sys.stdin:\n"
    program += "    assert len(json.loads(line)['received']) < 2\n"
    program += "    print(json.dumps({'channel': 1, 'send': [{'value': 1}]}), flush=True)\n"
    (tmp_path / "a.py").write_text(program)
    text = f'slots = 6\nnetwork.sus = 2\ngame.policy = "exec:{sys.executable} -S a.py"'
    (tmp_path / "lab.toml").write_text(text)
    found = coalsense.stress(tmp_path / "lab.toml", runs=3, faults="duplicate", jobs=1)
    assert (found.failures[0].check, len(found.failures[0].shrunk.fault)) == ("exception", 1)
