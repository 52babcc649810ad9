"""Nodes started one by one with `coalsense node`, with taps on their real sockets."""

import json
import struct
from binascii import crc_hqx
from math import log2

import pytest

import coalsense
from tests.support.commands import ROOT, read_json, sets
from tests.support.scenarios import assert_copies_add_up
from tests.support.tap import Tap, free_port, message_frames

PU_SNR = [[1.234567 + su * (n + 0.3) / 7 for n in range(3)] for su in range(1, 4)]
SU_SNR = [[9.876543 + su + n / 7 for n in range(3)] for su in range(1, 4)]
NETWORK = sets(network__pu_snr=PU_SNR, network__su_snr=SU_SNR, slots=60)


def tapped_run(cli, *options, relay=False, keys=(), forge=None, policy=()):
    """The result, the taps on the control channel, and each SU's harness tap and process."""
    topology = sets(bus__topology="relay" if relay else "mesh")
    emulator, address = cli.emulator(*NETWORK, *topology, *keys, *options)
    control, harness, nodes = [], [], []
    for role in [["agent", "--id", su] for su in (1, 2, 3)] + [["relay"]] * relay:
        port = free_port()
        control.append(Tap(port, forge))
        harness.append(Tap(int(address.split(":")[1])))
        where = ["--listen", f"127.0.0.1:{port}", "--advertise", control[-1].address]
        role += policy if role != ["relay"] else ()
        nodes.append(cli.start("node", *role, "--pu", harness[-1].address, *where, *keys))
    result = json.loads(cli("node", "monitor", "--pu", address, "--json", *keys, *policy).stdout)
    outputs = [cli.finish(process).stdout for process in (*nodes, emulator)]
    for tap in control + harness:
        tap.close()
    return result, control, harness, outputs


@pytest.mark.parametrize("curve", [False, True])
@pytest.mark.parametrize("relay", [False, True])
@pytest.mark.slow
def test_wire_bytes_equal_what_a_proxy_sees(cli, relay, curve):
    cli("keys", "--sus", 3)
    keys = ["--keys", "keys"] * curve
    result, control, _, _ = tapped_run(cli, *sets(bus__loss=0.1), relay=relay, keys=keys)
    down = [stream for tap in control for stream in tap.down]
    seen = sum(size for stream in down for _, size in message_frames(stream))
    assert result["wire_bytes"] == seen > 0
    assert result["curve"] == curve
    assert_copies_add_up(result)
    # All the rest is set-up. A node that closes may cancel its three subscriptions, uncounted.
    rest = sum(len(stream) for tap in control for stream in tap.down + tap.up) - seen
    assert 0 <= rest - result["setup_bytes"] <= len(down) * 3 * (18 + 33 * curve)


@pytest.mark.slow
def test_the_wire_bytes_of_agents_long_and_short_messages_equal_what_a_proxy_sees(cli):
    chatter = ROOT / "tests" / "data" / "agents" / "chatter.py"
    options = sets(game__policy=f"{chatter}:Sharer", game__policy_options__longest=240)
    result, control, _, _ = tapped_run(cli, *options, policy=["--policy", chatter])
    sizes = [size for tap in control for x in tap.down for _, size in message_frames(x)]
    assert result["wire_bytes"] == result["socket_bytes"] == sum(sizes)
    assert min(sizes) < 255 < max(sizes) - 9


@pytest.mark.slow
@pytest.mark.parametrize("relay", [False, True])
def test_the_wire_bytes_of_addressed_messages_equal_what_a_proxy_sees(cli, relay):
    caller = ROOT / "tests" / "data" / "agents" / "caller.py"
    kinds = ["--set", "message={REQ={channel=3,Price=8},ACK={price=8},NAK={}}"]
    options = sets(game__policy=f"{caller}:SharingCaller", bus__loss=0.1)
    result, control, _, _ = tapped_run(
        cli, *options, *kinds, relay=relay, policy=["--policy", caller]
    )
    sizes = [size for tap in control for x in tap.down for _, size in message_frames(x)]
    assert result["wire_bytes"] == result["socket_bytes"] == sum(sizes)
    assert result["messages"]["ACK"]["copies"] == result["messages"]["ACK"]["sent"] > 0
    assert_copies_add_up(result)


def test_no_su_is_given_or_sent_anothers_snrs(cli):
    _, control, harness, outputs = tapped_run(cli)

    def holds(data, value):
        packed = [struct.pack(code, value) for code in (">d", "<d", ">f", "<f")]
        return any(form in data for form in (*packed, repr(value)[:7].encode()))

    air = b"".join(stream for tap in control for stream in tap.down + tap.up)
    assert len(air) > 5000
    for owner in range(3):
        snrs = PU_SNR[owner] + SU_SNR[owner]
        rates = [1e7 * log2(1 + snr) for snr in SU_SNR[owner]]
        assert not any(holds(air, value) for value in snrs + rates)
        for su in range(3):
            for given in (b"".join(harness[su].down), outputs[su].encode()):
                assert [holds(given, value) for value in snrs] == [su == owner] * len(snrs)
    assert json.loads(outputs[0].splitlines()[0])["settings"]["draw_seed"] != 1


@pytest.mark.slow
def test_bad_frames_are_dropped_and_counted_and_change_nothing(cli):
    def forge(good):
        def sealed(content):
            return content + crc_hqx(content, 0xFFFF).to_bytes(2)

        head, fa = good[:11], good[:7] + b"\x50\0\0\0"
        return [
            b"A" + bytes(range(30)),
            good[:9],
            b"A" * 100_000,
            sealed(head[:3] + bytes([head[3] + 0x10]) + good[4:-2]),
            sealed(head[:4] + bytes([head[4] ^ 1]) + good[5:-2]),
            sealed(head[:5] + b"\0\x63" + good[7:-2]),
            sealed(fa + b"\x93\0\1\xcb" + struct.pack(">d", float("nan"))),
            sealed(head + b"\xc1"),
            sealed(head[:8] + b"\xff\xff\xff" + good[11:-2]),
        ]

    result, *_ = tapped_run(cli, forge=forge)
    reasons = "checksum truncated oversized wrong_version wrong_run unknown_id out_of_range"
    assert result["rejected_frames"] == dict.fromkeys(
        [*reasons.split(), "malformed", "future_slot"], 6
    )
    assert result["digest"] == cli.result("--engine", "sim", *NETWORK)["digest"]


@pytest.mark.slow
def test_sus_converge_with_no_monitor_and_a_late_one_collects_everything(cli):
    emulator, address = cli.emulator(*sets(network__sus=4))
    for agent in [cli.start("node", "agent", "--id", su, "--pu", address) for su in range(1, 5)]:
        cli.finish(agent)
    cli("node", "monitor", "--pu", address, "--out", "late")
    cli.finish(emulator)
    result = read_json(cli.folder / "late" / "result.json")
    assert result["ok"]
    assert result["digest"] == coalsense.run({"network": {"sus": 4}}).digest


@pytest.mark.slow
def test_with_no_launcher_process_faults_are_acted_out(cli):
    faults = '[{kind="crash",sus=[1],at=5,until=20},{kind="pause",sus=[2],at=8,until=30}]'
    keys = sets(network__sus=3, fault=faults)
    _, address = cli.emulator(*keys)
    for su in (1, 2, 3):
        cli.start("node", "agent", "--id", su, "--pu", address)
    result = json.loads(cli("node", "monitor", "--pu", address, "--json").stdout)
    assert result["process_faults"] == "simulated"
    assert result["digest"] == cli.result("--engine", "sim", *keys)["digest"]


@pytest.mark.slow
def test_a_node_that_never_comes_and_one_that_does_not_belong_are_named(cli):
    emulator, address = cli.emulator(*sets(network__sus=1), "--patience", 5)
    monitor = cli.start("node", "monitor", "--pu", address)
    assert "no su-2" in cli("node", "agent", "--id", 2, "--pu", address, status=2).stderr
    assert "su-1 did not join" in cli.finish(monitor, 3).stderr
    cli.finish(emulator, 3)


@pytest.mark.slow
def test_a_node_gives_up_on_an_emulator_that_is_not_there(cli):
    absent = f"127.0.0.1:{free_port()}"
    done = cli("node", "agent", "--id", 1, "--pu", absent, "--patience", 1, status=3)
    assert "no answer from the PU emulator" in done.stderr


def test_listening_beyond_loopback_without_keys_is_refused(cli):
    assert "--keys" in cli("node", "pu", "--listen", "0.0.0.0:0", status=2).stderr
