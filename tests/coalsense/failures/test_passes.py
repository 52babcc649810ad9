"""A search passes only if it checked what it was asked to, and loses nothing that it found."""

import json
import signal
import subprocess
import sys

import pytest

import coalsense
from coalsense.scenario.files import folders
from tests.support.commands import read_until
from tests.support.policies import in_file
from tests.support.protocols import PROTOCOLS, lab, saved


def observed_by(observer, **keys):
    classes = {"game.policy": "Standby", "monitor.observer": observer}
    classes = {key: f"{PROTOCOLS / 'empty_passes.py'}:{name}" for key, name in classes.items()}
    return coalsense.load({"slots": 6, "network": {"sus": 2}} | keys, classes)


def watched(observe, **keys):
    observer = type("Mine", (coalsense.Observer,), {"observe": observe})
    return coalsense.load(lab("standby.py:Standby", sus=2, **keys), {"monitor.observer": observer})


def as_flags(flags):
    return [word for name, value in flags.items() for word in (f"--{name}", value)]


def agent_in(folder, choose, before=""):
    text = f"{before}\nclass Mine(coalsense.Agent):\n    def choose(self):\n"
    text += f"        self.send(1)\n        return {choose}"
    return {"slots": 4, "network": {"sus": 2}, "game": {"policy": in_file(folder, text)}}


NOT_DONE = {
    "returns": ("Returns", {}, {}, "What observe returns is ignored"),
    "misspelt": ("Misspelt", {}, {}, "It has no method observe"),
    "never calm": ("NeverCalm", {"bus": {"loss": 0.01}}, {}, "wait for undisturbed_slots"),
    "misspelt check": ("Exclusive", {}, {"check": "exclusiv"}, "exclusiv; it made exclusive"),
    "misspelt check of ours": ("Exclusive", {}, {"check": "pu_limt"}, "Did you mean pu_limit"),
    "not for agents": ("Exclusive", {}, {"check": "stable"}, "stable was never made"),
    "few runs": ("Exclusive", {}, {"runs": 10}, "Sets of 2 were not begun: 15 more runs"),
    "uncounted mistake": ("ForgotAll", {}, {"check": "exclusive"}, "cut 2 runs short"),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", NOT_DONE)
def test_a_search_that_was_not_done_is_no_pass(cli, case):
    observer, keys, flags, words = NOT_DONE[case]
    scenario = observed_by(observer, **keys)
    found = coalsense.stress(scenario, drops=2, **flags)
    with pytest.raises(coalsense.Incomplete, match=words):
        assert found.failures == []
    assert (found.complete, "not complete" in repr(found)) == (False, True)
    file = saved(cli.folder, scenario)
    done = cli("stress", file, "--drops", 2, "--json", *as_flags(flags), status=3)
    told = json.loads(done.stdout)
    assert (told["failures"], told["complete"], len(told["gaps"])) == ([], False, len(found.gaps))
    assert words in told["gaps"][0]
    assert words in done.stderr


def test_the_same_search_fails_with_the_right_observer_and_passes_on_less(cli):
    scenario = observed_by("Exclusive")
    with pytest.warns(UserWarning, match='logged as heard .* finds "1", and not 1') as warned:
        two, one = [coalsense.stress(scenario, drops=most) for most in (2, 1)]
    assert (two.failures[0].check, two.complete, len(warned)) == ("exclusive", True, 2)
    assert (one.failures, one.complete, one.gaps) == ([], True, [])
    assert "Not tried: other PU activity, readings and draws" in one.summary
    told = json.loads(cli("stress", saved(cli.folder, scenario), "--drops", 1, "--json").stdout)
    assert told == {"runs": 7, "failures": [], "complete": True, "gaps": []}


def test_a_search_shows_the_warning_that_a_run_does(cli):
    scenario, words = observed_by("Misspelt"), "Misspelt.obsreve is never used. Did you mean"
    assert words in coalsense.run(scenario).warnings[0]
    with pytest.warns(UserWarning, match="Misspelt|logged") as warned:
        coalsense.stress(scenario, drops=1)
    assert (words in str(warned[0].message), warned[0].filename) == (True, __file__)
    assert words in cli("stress", saved(cli.folder, scenario), "--drops", 1, status=3).stderr


@pytest.mark.filterwarnings("ignore:A dict")
def test_a_coroutine_is_refused_and_a_generator_is_a_mistake(cli):
    with pytest.raises(coalsense.InputError, match=r"line \d+: Async.observe is async"):
        coalsense.stress(observed_by("Async"), drops=2)
    assert "is async" in cli("stress", saved(cli.folder, observed_by("Async")), status=2).stderr
    (failure,) = coalsense.stress(observed_by("ForgotAll"), drops=2).failures
    assert (failure.check, "use all() or any()" in failure.cause) == ("exception", True)
    file = saved(cli.folder, observed_by("ForgotAll"))
    assert "is a generator" in cli("stress", file, "--no-shrink", status=1).stdout


def test_a_check_must_be_armed_in_some_run_if_it_counts():
    def observe(self, slot):
        self.require(False, "never", when=slot.number > 99)
        self.require(True, "after_a_loss", when=slot.undisturbed_slots == 0)

    (gap,) = coalsense.stress(watched(observe), drops=1).gaps
    assert gap.startswith("The check never was never armed")
    for check in ("after_a_loss", "pu_limit"):
        found = coalsense.stress(watched(observe), drops=1, check=check)
        assert (found.failures, f"The checks were {check}." in found.summary) == ([], True)


def test_an_observer_that_checks_only_when_something_is_wrong_gets_a_warning():
    def observe(self, slot):
        if slot.channel_of[2]:
            self.require(False, "exclusive")

    with pytest.warns(UserWarning, match="made no check in any run"):
        assert coalsense.stress(watched(observe), drops=1).failures == []
    assert coalsense.stress(watched(observe), drops=2, no_shrink=True).failures


@pytest.mark.filterwarnings("ignore:The run is not replayable")
@pytest.mark.parametrize("luck", ["os.urandom(1)[0]", "next(sys.coalsense_count) // 3"])
def test_runs_that_do_not_repeat_cover_nothing(tmp_path, monkeypatch, luck):
    """Hosting sees the first, and only a second run can show the other."""
    monkeypatch.setattr(sys, "coalsense_count", iter(range(10**6)), raising=False)
    found = coalsense.stress(agent_in(tmp_path, f"1 + {luck} % 5", "import os, sys"), drops=1)
    assert found.gaps == ["The runs do not repeat, so nothing can be said of what they covered."]
    assert "every way" not in found.summary


def test_a_pass_on_random_faults_says_how_far_they_went(monkeypatch):
    from coalsense.experiments.stress import search

    tried, real = [], search.try_scenario
    monkeypatch.setattr(search, "try_scenario", lambda *both: tried.append(both[1]) or real(*both))
    summary = coalsense.stress({"slots": 12, "network": {"sus": 3}}, runs=30).summary
    both = [zip(each.fault, coalsense.run(each).faults, strict=True) for each in tried]
    added = [fault for pairs in both for fault, did in pairs if did["copies_struck"]]
    longest = max(x.delay_slots + x.jitter_slots for x in added if x.kind == "delay")
    assert summary.partition("Not tried: ")[2] == (
        "a fault after slot 5, and so a crash or pause that lasts; "
        f"a delay of over {longest} slots; a rate below 10%; other networks; longer runs. "
        "`coalsense verify` covers every case of a few faults, of any kind."
    )
    few = coalsense.stress({"slots": 12}, runs=1, faults="crash,stuck", window="4..4").summary
    assert "fault; a fault before slot 4; a fault after slot 4" in few


@pytest.mark.parametrize("flags", [{"drops": 1}, {"runs": 3}])
@pytest.mark.parametrize("call", [1, 5, 20])
@pytest.mark.parametrize("error", [pytest.fail.Exception, TimeoutError])
def test_a_mistake_that_does_not_come_again_is_let_through(
    tmp_path, monkeypatch, error, call, flags
):
    calls = iter(range(1, 10**6))

    def strike():
        if next(calls) == call:
            raise error("out of time")

    monkeypatch.setattr(sys, "coalsense_strike", strike, raising=False)
    with pytest.raises(error, match="out of time"):
        coalsense.stress(agent_in(tmp_path, "sys.coalsense_strike()", "import sys"), **flags)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["__init__", "choose"])
def test_a_test_runners_timeout_ends_a_search(cli, method):
    text = "import os, time\nclass Mine(coalsense.Agent):\n    def choose(self): pass\n"
    text += f"    def {method}(self):\n        time.sleep(int(os.environ.pop('NAP', 0)))"
    keys = {"slots": 4, "bus": {"timeout_s": 200}, "game": {"policy": in_file(cli.folder, text)}}
    test = f"from coalsense import stress\ndef test_it(): stress({keys}, runs=2, jobs=1)"
    (cli.folder / "test_it.py").write_text(test)
    command = [sys.executable, "-m", "pytest", "--timeout", "3", "test_it.py"]
    done = subprocess.run(
        command, cwd=cli.folder, env=cli.env | {"NAP": "60"}, capture_output=True, text=True
    )
    assert (done.returncode, "Failed: Timeout" in done.stdout) == (1, True)


@pytest.mark.slow
@pytest.mark.parametrize(("number", "jobs"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
def test_a_signal_loses_no_failure_and_the_folder_is_locked_meanwhile(cli, number, jobs):
    file = saved(cli.folder, lab("standby.py:Standby"))
    flags = "--runs", 10**8, "--out", "found", "--jobs", jobs, "--json"
    process = cli.start("stress", file, *flags)
    read_until(process.stderr, "Found a failure of exclusive, saved as found/stress-")
    assert "is in use" in cli("stress", file, *flags, status=2).stderr
    process.send_signal(number)
    done = cli.finish(process, 3)
    told = json.loads(done.stdout)
    assert (told["complete"], told["gaps"]) == (False, ["The search was interrupted."])
    first = told["failures"][0]["scenario"]
    assert f"Saved as {first}" in done.stderr
    assert coalsense.run(cli.folder / first).failed_checks == ["exclusive"]


def test_ctrl_c_in_python_saves_and_lists_the_failures_so_far(tmp_path, monkeypatch, caplog):
    from coalsense.experiments.stress import search

    def until_a_failure(*both):
        if list(tmp_path.glob("*.toml")):
            raise KeyboardInterrupt
        return real(*both)

    real = search.try_scenario
    monkeypatch.setattr(search, "try_scenario", until_a_failure)
    with pytest.raises(KeyboardInterrupt):
        coalsense.stress(lab("standby.py:Standby"), out=tmp_path)
    (file,) = tmp_path.iterdir()
    assert f"Saved as {file}" in caplog.text


def test_a_folder_that_is_in_use_is_refused_before_any_run(tmp_path):
    with folders.exclusive(tmp_path), pytest.raises(coalsense.InputError, match="is in use"):
        coalsense.stress(lab("standby.py:Standby"), runs=10**8, out=tmp_path)
