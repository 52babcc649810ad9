"""The emulator, the monitor or the relay fails. It is named, and no SU is blamed."""

import re
import signal

import pytest

import coalsense
from tests.support.commands import read_json, read_until, sets, wait_for
from tests.support.injection import slots_recorded
from tests.support.networks import network
from tests.support.tap import free_port

pytestmark = pytest.mark.slow
RELAYED = ["--sus", 3, *sets(slots=10**7, network__slot_ms=50, bus__topology="relay")]


def hear(running, words):
    wait_for(lambda: words in running.said)


def assert_only_named(running, node):
    lines = running.result["unplanned"]
    assert {line.split()[2] for line in lines} == {node}
    events = running.events("unplanned", "missing", "monitor_returned")
    assert [f"slot {x['slot']}: {x.get('what')}" for x in events] == lines
    assert not re.search(r"answering: SU|for su-|too slow", running.said.partition("slot ")[2])


@pytest.mark.parametrize("clock", ["realtime", "lockstep"])
def test_a_paused_emulator_is_named_though_every_node_has_opened_new_sockets(cli, clock):
    with network(cli, "process", "--clock", clock, *RELAYED, *sets(bus__timeout_s=1)) as running:
        running.play(3)
        running.strike("pause", "pu")
        hear(running, "not answering: pu")
        wait_for(lambda: "pu stopped answering" in str(running.result["unplanned"]))
        log = running.folders[0] / "logs" / "su-1.log"
        wait_for(lambda: "so far" in log.read_text())
        running.strike("unpause", "pu")
        hear(running, "pu stood still")
        running.play(70)
        running.stop()
        assert_only_named(running, "pu")
        assert len(running.result["channel_of"]) == 3


@pytest.mark.parametrize("clock", ["realtime", "paced"])
def test_a_paused_relay_is_left_behind_and_taken_back(cli, clock):
    with network(cli, "process", "--clock", clock, *RELAYED, *sets(bus__timeout_s=2)) as running:
        running.play(3)
        running.strike("pause", "relay")
        for words in ("not answering: relay", "relay stopped answering"):
            hear(running, words)
        running.play(10)
        running.strike("unpause", "relay")
        hear(running, "relay stood still")
        wait_for(lambda: read_json(running.folders[0] / "progress.json")["converged"])
        running.stop()
        assert_only_named(running, "relay")
        assert "No message passes without the relay" in running.said


def test_a_monitor_that_is_paused_past_the_end_says_so_and_changes_nothing(cli):
    with network(cli, "process", "--clock", "paced", "--sus", 2, *sets(slots=40)) as running:
        running.play(1)
        running.strike("pause", "monitor")
        for words in ("monitor is not answering", "the run is over"):
            hear(running, words)
        running.strike("unpause", "monitor")
        running.wait()
        result, sim = running.result, coalsense.run(running.folders[0] / "scenario.toml")
        assert (result["unplanned"], result["replayable"]) == ([], True)
        assert (result["digest"], result["ok"]) == (sim.digest, sim.ok)
        assert len(running.events("monitor_returned")) == len(result["warnings"]) == 1
        assert "The monitor stood still" in running.said


def test_the_run_of_an_emulator_that_is_started_again_has_a_record_of_its_own(cli):
    address = f"127.0.0.1:{free_port()}"
    pu = ["node", "pu", "--listen", address, *sets(network__sus=1, bus__timeout_s=1)]
    first = cli.start(*pu, "--clock", "paced", *sets(slots=10**7))
    monitor = cli.start("node", "monitor", "--pu", address)
    cli.start("node", "agent", "--id", 1, "--pu", address)
    wait_for(lambda: any(map(slots_recorded, cli.folder.glob("runs/*"))))
    first.send_signal(signal.SIGKILL)
    read_until(monitor.stderr, "not answering: pu")
    cli(*pu)
    cli.finish(monitor, 3)
    cut, whole = map(read_json, sorted(cli.folder.glob("runs/*/result.json")))
    assert (cut["ended"], cut["unplanned"][0].split(": ")[1]) == ("failed", "pu stopped answering")
    assert (whole["ok"], whole["warnings"]) == (True, [])


VERDICT = "--exit-code-from", "monitor"


@pytest.mark.compose
@pytest.mark.xdist_group("docker")
@pytest.mark.parametrize(("slots", "status"), [(300, 0), (4, 1)])
def test_compose_exits_with_the_runs_status_though_an_su_leaves(cli, slots, status):
    keys = ["--sus", 3, *sets(slots=slots, event="[{at=2,remove_sus=[2]}]")]
    with network(cli, "compose", *keys, up=VERDICT) as running:
        assert running.wait() == status
        sim = cli.result(*keys, "--engine", "sim", "--out", "sim", status=status)
        for key in ("complete", "digest", "warnings"):
            assert running.result[key] == sim[key]


@pytest.mark.compose
@pytest.mark.xdist_group("docker")
def test_compose_exits_3_when_the_emulator_is_killed_and_the_record_names_it(cli):
    keys = ["--clock", "paced", "--sus", 1, *sets(slots=10**7)]
    with network(cli, "compose", *keys, up=VERDICT) as running:
        running.play(1)
        running.strike("kill", "pu")
        assert running.wait() == 3
        assert_only_named(running, "pu")
