"""Nodes that are started by hand, and that stall, die and come back."""

import json
import random
import signal

import pytest

import coalsense
from tests.support.commands import read_json, read_until, sets, wait_for
from tests.support.imitations import run_first
from tests.support.tap import Tap, free_port


def agent(cli, su, address, *options):
    return cli.start("node", "agent", "--id", su, "--pu", address, *options)


def record(cli, address, status=0):
    return json.loads(cli("node", "monitor", "--pu", address, "--json", status=status).stdout)


def assert_no_mark(result, keys):
    clean = coalsense.run(coalsense.load(None, keys), "process")
    assert (result["unplanned"], result["replayable"]) == ([], True)
    assert result["digest"] == coalsense.run(coalsense.load(None, keys)).digest
    for key in ("setup_bytes", "socket_bytes", "messages"):
        assert result[key] == getattr(clean, key)


@pytest.mark.slow
def test_a_wait_says_for_whom_and_an_su_that_comes_back_before_slot_0_leaves_no_mark(cli):
    emulator, address = cli.emulator(*sets(network__sus=3), "--patience", 600)
    first = agent(cli, 1, address)
    read_until(emulator.stderr, "2 of 4 up; waiting for su-2, su-3")
    first.send_signal(signal.SIGSTOP)
    for su in (2, 3):
        agent(cli, su, address)
    read_until(emulator.stderr, "pu: waiting for su-1\n")
    first.kill()
    agent(cli, 1, address)
    assert_no_mark(record(cli, address), {"network.sus": 3})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 3))
def test_restarts_and_reconnections_at_random_moments_of_start_up_leave_no_mark(cli, seed):
    """Su-4 joins and is stopped, which keeps the run before slot 0 while the others suffer."""
    draw = random.Random(seed)
    # A silenced node waits for three timeouts before it opens new sockets.
    keys = {"network.sus": 4, "bus.timeout_s": 4, "bus.topology": "relay" if seed % 2 else "mesh"}
    emulator, address = cli.emulator(*sets(**keys), "--patience", 600)
    held = agent(cli, 4, address)
    read_until(emulator.stderr, "pu: 2 of")
    held.send_signal(signal.SIGSTOP)
    roles = [["agent", "--id", su] for su in (1, 2, 3)] + [["relay"]] * (seed % 2)
    taps = [Tap(int(address.split(":")[1])) for _ in roles]
    listen = [["--listen", f"127.0.0.1:{free_port()}"] * draw.randrange(2) for _ in roles]

    def start(index):
        return cli.start("node", *roles[index], "--pu", taps[index].address, *listen[index])

    nodes = [start(index) for index in range(len(roles))]
    for _ in range(8):
        index = draw.randrange(len(roles))
        tap, fate = taps[index], draw.choice(["kill", "kill", "reset", "silence"])
        # The moment is a number of bytes from the emulator, which keeps sending.
        moment = sum(map(len, tap.down)) + draw.choice([0, 1, 100, draw.randrange(150)])
        wait_for(lambda tap=tap, moment=moment: sum(map(len, tap.down)) >= moment)
        if fate == "kill":
            nodes[index].kill()
            nodes[index].wait()
            nodes[index] = start(index)
        elif fate == "reset":
            tap.reset()
        else:
            tap.go_silent()
    held.send_signal(signal.SIGCONT)
    assert_no_mark(record(cli, address), keys)
    for process in (*nodes, held):
        cli.finish(process)


@pytest.mark.slow
def test_an_su_that_comes_back_in_play_is_not_waited_for(cli):
    emulator, address = cli.emulator(*sets(network__sus=2, slots=10**7, bus__timeout_s=3600))
    monitor = cli.start("node", "monitor", "--pu", address, "--out", "run")
    first, _ = agent(cli, 1, address), agent(cli, 2, address)
    read_until(emulator.stderr, "slot 0 ended")
    first.kill()
    read_until(emulator.stderr, "waiting for su-1")
    agent(cli, 1, address)
    wait_for(lambda: read_json(cli.folder / "run" / "result.json").get("unplanned"))
    monitor.terminate()
    cli.finish(monitor, 3)
    result = read_json(cli.folder / "run" / "result.json")
    assert [line.split(": ")[1] for line in result["unplanned"]] == [
        "su-1 came back with new sockets"
    ]


def tapped_nodes(cli, address, relay=False):
    """Three SUs, and a tap on the publisher of su-1 or of the relay."""
    port = free_port()
    tap = Tap(port)
    where = ["--listen", f"127.0.0.1:{port}", "--advertise", tap.address]
    if relay:
        cli.start("node", "relay", "--pu", address, *where)
    for su in (1, 2, 3):
        agent(cli, su, address, *where * (su == 1 and not relay))
    return tap


@pytest.mark.slow
@pytest.mark.parametrize(
    ("clock", "topology"), [("lockstep", "mesh"), ("realtime", "mesh"), ("lockstep", "relay")]
)
def test_a_half_open_link_is_named_and_heals(cli, clock, topology):
    keys = sets(network__sus=3, slots=10**7, bus__timeout_s=4, bus__topology=topology)
    emulator, address = cli.emulator(*keys, "--clock", clock)
    tap = tapped_nodes(cli, address, topology == "relay")
    monitor = cli.start("node", "monitor", "--pu", address, "--out", "run")
    read_until(emulator.stderr, "slot 0 ended")
    before = len(tap.down)
    tap.go_silent(only_first=True)
    wait_for(lambda: sum(map(len, tap.down[before:])) > 400)
    wait_for(lambda: "link" in str(read_json(cli.folder / "run" / "result.json").get("warnings")))
    monitor.terminate()
    said = cli.finish(monitor, 3).stderr
    assert f"the link from {'relay' if topology == 'relay' else 'su-1'} to su-" in said
    assert "too slow" not in said


@pytest.mark.slow
def test_a_link_that_never_opens_is_named_and_no_slot_is_played(cli):
    address, nowhere = (f"127.0.0.1:{free_port()}" for _ in range(2))
    nodes = [agent(cli, 1, address, "--advertise", nowhere), agent(cli, 2, address)]
    nodes.append(cli.start("node", "monitor", "--pu", address, "--json"))
    for node in nodes:
        read_until(node.stderr, f"waiting for the PU emulator at {address}")
    cli.start("node", "pu", "--listen", address, *sets(network__sus=2), "--patience", 8)
    result = json.loads(cli.finish(nodes[-1], 3).stdout)
    assert (result["slots"], result["ended"]) == (0, "failed")
    assert "the link from su-1 to su-2" in result["error"]


BREAK_SU_2 = """
    from agent.station import Station
    begin = Station.begin
    Station.begin = lambda x, slot, snrs: 1 / 0 if (x.su, slot) == (2, 7) else begin(x, slot, snrs)
"""


@pytest.mark.slow
@pytest.mark.parametrize("launched", [False, True])
def test_an_error_in_a_node_ends_the_run_at_once_with_its_text(cli, launched):
    run_first(cli, BREAK_SU_2)
    keys = sets(network__sus=2, bus__timeout_s=3600)
    if launched:
        result = cli.result(*keys, status=3)
    else:
        emulator, address = cli.emulator(*keys)
        sus = [agent(cli, su, address) for su in (1, 2)]
        result = record(cli, address, status=3)
        for process, status in zip((*sus, emulator), (0, 3, 3), strict=True):
            cli.finish(process, status)
    assert (result["ended"], result["slots"]) == ("failed", 7)
    assert result["error"].startswith("su-2: internal error: ZeroDivisionError")


@pytest.mark.slow
@pytest.mark.parametrize("hard_limit", [False, True])
def test_a_relay_raises_its_limit_on_open_files_or_says_that_it_cannot(cli, hard_limit):
    _, address = cli.emulator(*sets(network__sus=8, bus__topology="relay"))
    limit = ["sh", "-c", f'ulimit {"" if hard_limit else "-S"} -n 32; exec "$@"', "sh"]
    cli.start("node", "relay", "--pu", address, prefix=limit)
    for su in range(1, 9):
        agent(cli, su, address)
    result = record(cli, address, status=3 * hard_limit)
    assert ("relay needs 48 open files" in str(result["error"])) == hard_limit
