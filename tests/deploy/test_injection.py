"""Faults that reach a network of real processes while it runs."""

import json
import os
import re
import signal
import time

import pytest

import coalsense
from coalsense.experiments.running import RunningNetwork
from controlbus.harness.injection import FaultKeys, Inject
from monitor.record.mailbox import PendingRequest
from tests.support.commands import read_json, read_lines, read_until, sets, wait_for, wait_for_slot
from tests.support.injection import (
    PACED,
    assert_it_repeats_in_sim,
    break_and_heal,
    change,
    slots_recorded,
)

OBSERVER = """
import coalsense

class Watch(coalsense.Observer):
    calm = 0

    def observe(self, slot):
        self.calm += slot.calm_slots > 0
        self.require(2 in slot.sus, "present", "SU 2 is \\x1b[2Jgone")

    def metrics(self):
        return {"calm": self.calm}
"""


def start(cli, *arguments):
    launcher = cli.start("run", "--out", "live", *arguments)
    wait_for_slot(cli.folder / "live", 0)
    return launcher, cli.folder / "live"


@pytest.mark.slow
def test_a_paced_run_is_broken_and_healed_and_repeats_in_sim(cli):
    launcher, folder = start(cli, *PACED)
    began = time.monotonic(), slots_recorded(folder)
    at, until = break_and_heal(cli, folder)
    assert slots_recorded(folder) - began[1] <= (time.monotonic() - began[0]) / 0.04 + 30
    said = cli.finish(launcher, None).stderr
    loss, crash, split = assert_it_repeats_in_sim(cli, folder)["faults"]
    assert (loss["at"], loss["until"], loss["observed_rate"]) == (at, until, 1.0)
    assert (crash["until"] - crash["at"], split["copies_struck"] > 0) == (3, True)
    assert (folder / "logs" / "su-3.log").read_text().count('"settings"') == 2
    for line in (
        f"slot {at}: fault 1 loss starts",
        f"slot {crash['at']}: crashed: SU 3",
        f"slot {crash['until']}: up: SU 3",
        f"slot {split['until']}: fault 3 network split ends",
    ):
        assert said.splitlines().count(line) == 1
    assert re.search(r"up 4/4 .* lost \d+ copies", said)
    assert not [x for x in os.listdir(folder) if re.match(r"request|answer|progress|\.", x)]


@pytest.mark.slow
def test_an_observer_and_a_restarted_monitor_see_injected_faults_as_scheduled_ones(cli):
    own = '[{kind="delay",at=2,until=4}]'
    (cli.folder / "watch.py").write_text(OBSERVER)
    keys = sets(monitor__observer="watch.py:Watch", game__policy="myopic", fault=own)
    launcher, folder = start(cli, *PACED, *keys)
    [at] = change(cli, "inject", folder, "crash", "sus=[2]")
    wait_for_slot(folder, at + 3)
    # Two at once, from commands that are killed, for a monitor that is killed.
    monitor = read_json(folder / "pids.json")["monitor"]
    for keys in (FaultKeys("duplicate", rate=0.5), FaultKeys("pause", sus=(1,))):
        PendingRequest(folder).try_for_answer(Inject(keys, 2))
    os.kill(monitor, signal.SIGKILL)
    wait_for(lambda: len(list(folder.glob("answer-*"))) == 2)
    change(cli, "heal", folder, 2)
    said = cli.finish(launcher, 1).stderr
    assert said.count(f"slot {at}: check present fails: SU 2 is ") == 1
    assert "\x1b" not in said
    live = assert_it_repeats_in_sim(cli, folder)
    assert sorted(x["kind"] for x in live["faults"]) == ["crash", "delay", "duplicate", "pause"]
    cli("shrink", folder, "--out", "small")
    [fault] = coalsense.load(cli.folder / "small" / "small.toml").fault
    assert (fault.kind, fault.sus) == ("crash", (2,))


@pytest.mark.slow
def test_bad_requests_are_refused_and_an_unpaced_run_goes_on(cli):
    folder = cli.folder / "live"
    launcher, _ = start(cli, "--sus", 3, *sets(slots=10**7))
    old_id = (folder / ".run-id").read_text()
    launcher.send_signal(signal.SIGINT)
    cli.finish(launcher, 3)
    assert "the run is over" in cli("heal", folder, status=2).stderr
    crash = {"type": "inject", "fault": {"kind": "crash", "sus": [1]}}
    left = folder / f"request-{0:016x}.json"
    left.write_text(json.dumps({"run_id": int(old_id), "change": crash}))
    launcher, _ = start(cli, "--sus", 3, "--force", *sets(slots=10**7))
    (folder / f"request-{1:016x}.json").write_text("{")
    pending = PendingRequest(folder)
    refusal = wait_for(lambda: pending.try_for_answer(Inject(FaultKeys("crash", sus=(9,))))).refusal
    assert refusal == "sus: SU 9 does not exist; they run from 1 to 3"
    for arguments, words in {
        "loss": "rate: is needed for a loss fault",
        "loss rate=2": "rate: ",
        "loss rate=1 at=3": "at: an injected fault starts now",
        "crash sus=[4]": "sus: SU 4 does not exist",
        "crash sus=[1] rate=1": "rate: is not a key of a crash fault: sus",
        "stuck sus=[1]": "kind: stuck is a sensor fault",
        "drift ppm=0": "kind: drift is a sensor fault",
        "loss delivery=[[1,1,1],[1,1,1],[1,0,1]]": "delivery: a table cannot be injected",
    }.items():
        said = cli("inject", folder, *arguments.split(), status=2).stderr
        assert said.startswith(f"coalsense: {words}")
    assert "fault 1 was not injected" in cli("heal", folder, 1, status=2).stderr
    _, until = change(cli, "inject", folder, "loss", "rate=0.5", "--for", 200)
    wait_for_slot(folder, until)
    launcher.send_signal(signal.SIGINT)
    cli.finish(launcher, 3)
    live = read_json(folder / "result.json")
    again = coalsense.run(coalsense.load(folder / "scenario.toml", {"slots": live["slots"]}))
    assert ([x["kind"] for x in live["faults"]], left.exists()) == (["loss"], False)
    assert (again.digest, again.faults) == (live["digest"], live["faults"])


@pytest.mark.slow
def test_in_real_time_a_fault_is_injected_and_an_su_that_is_stopped_is_missed(cli):
    keys = sets(slots=10**6, network__slot_ms=50, game__policy="myopic")
    launcher, folder = start(cli, "--clock", "realtime", "--sus", 3, *keys)
    change(cli, "inject", folder, "crash", "sus=[1]", "--for", 2)
    su = read_json(folder / "pids.json")["su-2"]
    for sent, is_down in ((signal.SIGSTOP, True), (signal.SIGCONT, False)):
        os.kill(su, sent)
        wait_for(lambda down=is_down: ([2, "absent"] in wait_for_slot(folder, 0)["down"]) == down)
    launcher.send_signal(signal.SIGINT)
    said = cli.finish(launcher, 3).stderr
    gone, back, *_ = [x for x in read_lines(folder / "events.jsonl") if x.get("su") == 2]
    assert (gone["event"], back["event"]) == ("missing", "returned")
    cli("report", folder)
    assert f'[2,{gone["slot"]},{back["slot"]},"missing"]' in (folder / "report.html").read_text()
    for words in ("crashed: SU 1", "not answering: SU (1, )?2", "up: SU (1, )?2"):
        assert re.search(words, said)


def test_a_run_that_was_killed_or_is_simulated_takes_no_fault(cli):
    folder = cli.folder / "run"
    result = coalsense.run({"slots": 5}, out=folder).to_dict() | {"ended": "running"}
    for engine, words in (("sim", "use --engine process"), ("process", "the run is over")):
        (folder / "result.json").write_text(json.dumps(result | {"engine": engine}))
        (folder / ".run-id").write_text("7")
        assert words in cli("inject", folder, "delay", status=2).stderr
    assert not list(folder.glob("request-*"))
    assert "is not a run directory" in cli("heal", "nowhere", status=2).stderr


@pytest.mark.slow
def test_a_command_that_cannot_see_the_lock_waits_for_a_request_that_was_taken(cli):
    launcher, folder = start(cli, "--clock", "paced", "--sus", 1, *sets(slots=10**7))
    (folder / ".lock").unlink()
    emulator = read_json(folder / "pids.json")["pu"]
    # The monitor takes the request, and the emulator cannot yet decide on it.
    os.kill(emulator, signal.SIGSTOP)
    while not list(folder.glob("taken-*")):
        command = cli.start("inject", folder, "delay")
        wait_for(lambda x=command: x.poll() or list(folder.glob("taken-*")))
        if command.poll():
            assert "nothing was changed" in cli.finish(command, 2).stderr
    read_until(launcher.stderr, "not answering: pu")
    os.kill(emulator, signal.SIGCONT)
    assert "Fault 1 delay starts" in cli.finish(command).stdout
    launcher.send_signal(signal.SIGINT)
    cli.finish(launcher, 3)
    assert len(read_json(folder / "result.json")["faults"]) == 1


def test_healing_a_link_fault_reaches_the_sus(cli):
    launcher, folder = start(cli, "--sus", 2, *sets(slots=10**7))
    network = RunningNetwork(folder)
    network.inject("loss", [("rate", "1")], None)
    (healed,) = network.heal(None)
    wait_for_slot(folder, healed.until + 20)
    launcher.send_signal(signal.SIGINT)
    cli.finish(launcher, 3)
    live = read_json(folder / "result.json")
    again = coalsense.run(coalsense.load(folder / "scenario.toml", {"slots": live["slots"]}))
    assert (again.faults, again.digest) == (live["faults"], live["digest"])
