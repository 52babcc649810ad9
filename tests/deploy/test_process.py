"""The process engine, through the real command line."""

import csv
import os
import signal
import struct
import sys

import psutil
import pytest

import coalsense
from coalsense.experiments.stress.networks import draw_scenario
from sensing_game.utility import link_rate_bps
from tests.support.commands import is_running, read_json, read_lines, sets, wait_for, wait_for_slot
from tests.support.scenarios import EVERY_FAULT, assert_copies_add_up

ENDLESS = sets(slots=10_000_000)
FEW = {"network.sus": 5, "network.channels": 3}


def start_run(cli, *arguments, slot=5, timeout_s=90):
    """The launcher, its run directory, its nodes' pids by name, and all its descendants."""
    launcher, folder = cli.start("run", "--out", "run", *arguments), cli.folder / "run"
    wait_for_slot(folder, slot, timeout_s)
    family = psutil.Process(launcher.pid).children(recursive=True)
    return launcher, folder, read_json(folder / "pids.json"), family


def assert_all_gone(family):
    wait_for(lambda: not any(map(is_running, family)), 30)


def assert_readable_partial_record(cli, folder, ended):
    result = read_json(folder / "result.json")
    assert (result["ended"], result["complete"], result["ok"]) == (ended, False, False)
    with open(folder / "slots.csv") as file:
        assert len(list(csv.DictReader(file))) == result["slots"] > 0
    assert read_lines(folder / "events.jsonl")
    cli("report", folder)
    assert "Incomplete" in (folder / "report.html").read_text()


@pytest.mark.parametrize("topology", ["mesh", "relay"])
@pytest.mark.parametrize(
    "keys",
    [
        {"game.mac": "0/X", "bus.protocol": "paper"},
        {"game.mac": "1/X", "game.sharing": "tdma"},
        {"game.search": "eager", "bus.fa_bits": 8, "sensing.detector": "exact"},
    ],
)
def test_the_three_engines_agree(topology, keys):
    scenario = coalsense.load(None, keys | FEW | {"seed": 4, "bus.topology": topology})
    model, sim, real = (coalsense.run(scenario, engine) for engine in ("model", "sim", "process"))
    assert real.ok
    assert real.replayable
    assert model.switches == sim.switches == real.switches != []
    assert (sim.digest, sim.messages) == (real.digest, real.messages)
    assert real.socket_bytes == real.wire_bytes


@pytest.mark.parametrize("topology", ["mesh", "relay"])
def test_faults_replay_exactly_with_real_kills_and_stops(cli, topology):
    (cli.folder / "faults.toml").write_text(EVERY_FAULT)
    options = ["faults.toml", "--trace", *sets(**FEW, bus__topology=topology)]
    real = cli.result(*options, "--out", "real")
    sim = cli.result(*options, "--out", "sim", "--engine", "sim")
    assert (real["digest"], real["messages"]) == (sim["digest"], sim["messages"])
    assert_copies_add_up(real)
    cli("diff", "real", "sim")
    for name in ("messages.jsonl", "votes.csv", "slots.csv", "traffic.csv", "control.csv"):
        assert (cli.folder / "real" / name).read_text() == (cli.folder / "sim" / name).read_text()


def test_scheduled_faults_are_real_signals(cli):
    faults = '[{kind="pause",sus=[1],at=3},{kind="crash",sus=[2],at=3}]'
    _, _, pids, _ = start_run(cli, *ENDLESS, *sets(**FEW, fault=faults))
    assert psutil.Process(pids["su-1"]).status() == psutil.STATUS_STOPPED
    assert {name for name in pids if name.startswith("su-")} == {"su-1", "su-3", "su-4", "su-5"}


def test_sus_and_channels_come_and_go_while_everything_moves():
    events = [{"at": 20, "add_sus": 2, "remove_channels": [1]}, {"at": 50, "remove_sus": [3]}]
    keys = {"event": events, "mobility": {"speed_mps": 5, "until": 70}, "bus": {"loss": 0.3}}
    sim, real = (coalsense.run(coalsense.load(keys, FEW), x) for x in ("sim", "process"))
    assert (real.ok, real.digest) == (True, sim.digest)
    assert set(real.channel_of) == set(range(1, 8)) - {3}


@pytest.mark.slow
@pytest.mark.parametrize(
    "network",
    [
        {"sus": 1},
        {"sus": 3, "channels": 1},
        {"sus": 1, "channels": 1},
        {"sus": 2, "channels": 7},
        {"pu_snr": [[0, 0]] * 3, "su_snr": [[0, 0]] * 3},
        {"pu_snr": [[0, 0]] * 3, "su_snr": [[1, 2]] * 3},
        {"pu_snr": [[3, 3]] * 5, "su_snr": [[1, 1]] * 5},
        {"pu_snr": [[9e3, 9e3]] * 5, "su_snr": [[1, 1]] * 5},
        {"sus": 3, "availability": 0},
        {"sus": 3, "availability": 1},
        {"sus": 3, "channels": 2, "availability": [0, 1]},
    ],
)
def test_edge_cases_converge_in_every_engine(network):
    for mac, search, engines in (("0/X", "probe", ["process"]), ("1/X", "eager", [])):
        keys = {"network": network, "game": {"mac": mac, "search": search}}
        results = [coalsense.run(keys, engine) for engine in ("model", "sim", *engines)]
        assert all(result.ok and result.switches == results[0].switches for result in results)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
@pytest.mark.slow
def test_a_launcher_that_is_ended_leaves_no_process_and_a_readable_record(cli, number):
    pause = sets(fault='[{kind="pause",sus=[1],at=2}]')
    launcher, folder, _, family = start_run(cli, *ENDLESS, *pause)
    assert sum(map(is_running, family)) == 13
    launcher.send_signal(number)
    cli.finish(launcher, -9 if number == signal.SIGKILL else 3)
    assert_all_gone(family)
    assert_readable_partial_record(cli, folder, "interrupted")


@pytest.mark.parametrize("engine", ["model", "sim"])
def test_ctrl_c_in_one_process_leaves_a_readable_record(cli, engine):
    launcher, folder = (
        cli.start("run", "--engine", engine, "--out", "run", *ENDLESS),
        cli.folder / "run",
    )
    wait_for(lambda: read_json(folder / "result.json"))
    launcher.send_signal(signal.SIGINT)
    cli.finish(launcher, 3)
    assert_readable_partial_record(cli, folder, "interrupted")


def test_a_child_that_fails_to_start_ends_the_run(cli):
    # Every node sets its process title first, so this makes just one of them fail.
    (cli.folder / "setproctitle.py").write_text(
        "import os\n"
        "def setproctitle(title):\n"
        "    open(f'pid-{os.getpid()}', 'w').close()\n"
        "    assert title != 'coalsense:su-3', 'no radio'\n"
    )
    cli.env["PYTHONPATH"] += f"{os.pathsep}{cli.folder}"
    done = cli("run", "--out", "run", status=3)
    assert "su-3 failed to start" in done.stderr
    assert "no radio" in done.stderr
    assert read_json(cli.folder / "run" / "result.json")["ended"] == "failed"
    assert not any(psutil.pid_exists(int(path.name[4:])) for path in cli.folder.glob("pid-*"))


@pytest.mark.slow
def test_if_the_emulator_dies_the_run_exits_3_with_its_record(cli):
    launcher, folder, pids, family = start_run(cli, *ENDLESS, "--sus", 3)
    os.kill(pids["pu"], signal.SIGKILL)
    assert "PU emulator was killed" in cli.finish(launcher, 3).stderr
    assert_all_gone(family)
    assert_readable_partial_record(cli, folder, "failed")
    [line], what = read_json(folder / "result.json")["unplanned"], "pu was killed by signal 9"
    assert (line.split(": ")[1], read_lines(folder / "events.jsonl")[-1]["what"]) == (what, what)


@pytest.mark.parametrize("victim", ["su-3", "relay", "monitor"])
@pytest.mark.slow
def test_a_node_killed_by_hand_is_survived(cli, victim):
    keys = sets(slots=900, bus__topology="relay", bus__timeout_s=2, game__search="eager")
    launcher, folder, pids, family = start_run(cli, "--sus", 4, *keys, slot=0)
    os.kill(pids[victim], signal.SIGKILL)
    said = cli.finish(launcher).stderr
    assert_all_gone(family)
    result = read_json(folder / "result.json")
    assert (f"{victim} was killed by signal 9, and is started again" in said) == (victim != "su-3")
    if victim == "relay":
        assert {line.split()[2] for line in result["unplanned"]} == {"relay"}
    assert ("3" in result["channel_of"]) == (victim != "su-3")
    assert result["replayable"] == (victim == "monitor")
    if victim == "monitor":
        assert "The monitor was started again" in result["warnings"][0]
        assert result["digest"] == coalsense.run(folder / "scenario.toml").digest


@pytest.mark.slow
def test_an_su_stopped_by_hand_times_out_and_rejoins(cli):
    launcher, folder, pids, _ = start_run(cli, "--sus", 4, *ENDLESS, *sets(bus__timeout_s=2))
    os.kill(pids["su-2"], signal.SIGSTOP)
    wait_for(lambda: read_json(folder / "progress.json")["down"] == [[2, "absent"]])
    os.kill(pids["su-2"], signal.SIGCONT)
    wait_for(lambda: (now := read_json(folder / "progress.json"))["converged"] and not now["down"])
    launcher.send_signal(signal.SIGINT)
    assert "not replayable" in cli.finish(launcher, 3).stderr
    result = read_json(folder / "result.json")
    assert (result["failed_checks"], len(result["channel_of"])) == ([], 4)


@pytest.mark.slow
def test_two_runs_at_once_do_not_collide(cli):
    launchers = [cli.start("run", "--json") for _ in range(2)]
    first, second = (cli.finish(launcher).stdout for launcher in launchers)
    digests = [read_json(path)["digest"] for path in cli.folder.glob("runs/*/result.json")]
    assert len(digests) == 2
    assert all(digest in first and digest in second for digest in digests)


def test_sockets_are_on_loopback_and_an_su_holds_only_its_own_snrs(cli):
    pu_snr = [[1.234567 + su + n / 7 for n in range(2)] for su in range(3)]
    su_snr = [[9.876543 + su + n / 7 for n in range(2)] for su in range(3)]
    tables = sets(network__pu_snr=pu_snr, network__su_snr=su_snr)
    _, _, pids, family = start_run(cli, *ENDLESS, *tables)
    ends = [each.laddr.ip for process in family for each in process.net_connections("inet")]
    assert set(ends) == {"127.0.0.1"}
    if sys.platform != "linux":
        pytest.skip("reading a process's memory needs /proc")
    memory, su_2 = bytearray(), psutil.Process(pids["su-2"])
    su_2.suspend()  # so that its mappings stay as they are listed
    wait_for(lambda: su_2.status() == psutil.STATUS_STOPPED)
    with open(f"/proc/{pids['su-2']}/maps") as maps, open(f"/proc/{pids['su-2']}/mem", "rb") as mem:
        for line in maps:
            if " rw" in line:
                start, end = (int(edge, 16) for edge in line.split()[0].split("-"))
                mem.seek(start)
                memory += mem.read(end - start)

    def holds(value):
        forms = struct.pack("<d", value), struct.pack(">d", value), repr(value).encode()
        return any(form in memory for form in forms)

    # An SU keeps its gamma only as the rate of its link.
    for su in range(3):
        kept = pu_snr[su] + [link_rate_bps(10e6, gamma) for gamma in su_snr[su]]
        assert list(map(holds, kept)) == [su == 1] * 4
    assert not any(map(holds, su_snr[0] + su_snr[2]))


def test_real_time_converges_and_keeps_the_limit(cli):
    keys = sets(game__search="eager", network__slot_ms=60, bus__beacon_slots=2)
    result = cli.result("--clock", "realtime", "--sus", 4, *keys)
    assert (result["ok"], result["replayable"]) == (True, False)


def test_a_machine_that_cannot_keep_up_says_so_and_blames_no_injected_loss(cli):
    keys = sets(network__slot_ms=0.05, sensing__time_ms=0.01, slots=400)
    done = cli("run", "--clock", "realtime", "--out", "run", *keys, status=None)
    result = read_json(cli.folder / "run" / "result.json")
    assert "Real time was not kept" in done.stderr
    assert (result["kept_up"], result["over_limit_slots"]) == (False, 0)
    assert not any("loss" in account["dropped_by"] for account in result["messages"].values())


@pytest.mark.slow
def test_the_fig6_scenario_as_real_processes(cli):
    cli("init", "fig6")
    assert cli.result("fig6.toml", "--engine", "model")["ok"]
    # Its changes come sooner here, since all SUs sleep through most of the time between them.
    sooner = ["fig6.toml", *sets(event__1__at=400, event__2__at=800)]
    result = cli.result(*sooner, *sets(slots=1200), "--out", "run")
    assert (result["ok"], len(result["channel_of"])) == (True, 14)
    events = read_lines(cli.folder / "run" / "events.jsonl")
    assert [e["slot"] // 400 for e in events if e["event"] == "converged"] == [0, 1, 2]
    # Cut short just before each change, the same run is stable by the monitor's own check.
    for slots in (400, 800):
        earlier = cli.result(*sooner, "--engine", "sim", *sets(slots=slots))
        assert earlier["stable"]
        assert earlier["switches"] == [each for each in result["switches"] if each[0] < slots]


@pytest.mark.slow
@pytest.mark.xdist_group("docker")  # it would starve the real-time containers of both cores
@pytest.mark.timeout(600)
def test_500_sus_start_run_and_shut_down(cli):
    # With a long timeout the result does not depend on how fast the machine is.
    keys = sets(slots=8, game__search="eager", bus__timeout_s=120)
    size = "--sus", 500, "--channels", 100
    launcher, folder, _, family = start_run(cli, *size, *keys, slot=0, timeout_s=300)
    cli.finish(launcher, 1)
    assert_all_gone(family)
    result = read_json(folder / "result.json")
    assert result["unplanned"] == []
    assert (result["slots"], len(result["channel_of"]), result["replayable"]) == (8, 500, True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 13))
def test_random_fault_schedules_replay_exactly_as_real_processes(seed):
    topology = "relay" if seed % 2 else "mesh"
    scenario = draw_scenario(seed, {"bus.topology": topology, "max_slots": 500})
    sim, real = (coalsense.run(scenario, engine) for engine in ("sim", "process"))
    assert (real.digest, real.messages) == (sim.digest, sim.messages)
