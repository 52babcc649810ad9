"""What `sim` and the model share for agents, so that their agreeing cannot vouch for it."""

from hashlib import blake2b
from zlib import crc32

import msgpack
import pytest

import coalsense
from controlbus.harness.telemetry import NO_VOTE
from tests.support.policies import in_file

# By slot and SU. Channel 1 is always idle, and the others are always busy.
CHOICES = [[1, 0, 2], [1, 3, 0], [2, 3, 2], [0, 1, 3], [2, 0, 1]]
SCRIPTED = f"""
class Mine(coalsense.Agent):
    def choose(self):
        return {CHOICES}[self.slot][self.su - 1] or None
"""


@pytest.fixture(params=["model", "sim"])
def run(request, tmp_path):
    network = {"sus": 3, "channels": 3, "availability": [1, 0, 0], "pu_snr": [[1e4] * 3] * 3}
    keys = {"network": network, "sensing": {"miss_limit": 1e-6}, "slots": 5}
    scenario = coalsense.load(keys, {"game.policy": in_file(tmp_path, SCRIPTED)})
    coalsense.run(scenario, request.param, tmp_path / "run")
    return coalsense.read(tmp_path / "run")


def test_sitting_out_is_no_switch(run):
    result = run.result
    assert (result.initial, result.channel_of) == ({1: 1, 3: 2}, {1: 2, 3: 1})
    # SU 1 goes 1, 2; SU 2 goes 3, 1; and SU 3 goes 2, 3, 1; all in half a second.
    assert (result.switch_count, result.switches_per_minute) == (4, pytest.approx(480))
    assert list(run.slots.channels) == [" ".join(map(str, each)) for each in CHOICES]


def test_the_digest_covers_each_channel_vote_and_transmission(run):
    parts = []
    for slot, channels in enumerate(CHOICES):
        votes = [int(n == 1) if n else NO_VOTE for n in channels]
        airtimes = [(su, 0, 10**6) for su, n in enumerate(channels, 1) if n == 1]
        parts.append(msgpack.packb([slot, [1, 2, 3], channels, [0, 0, 0], votes, airtimes]))
    assert run.result.digest == blake2b(b"".join(parts), digest_size=16).hexdigest()
    assert list(run.slots.checksum) == [f"x{crc32(part):08x}" for part in parts]


def test_each_slots_regret_is_against_the_best_link_on_the_idle_channel(run):
    rates_bps = run.result.observed_rates_bps
    bits = [5 * 0.095 * rates_bps[su] / uses for su, uses in ((1, 2), (2, 1), (3, 1))]
    got = [bits[0], bits[0], 0, bits[1], bits[2]]
    expected = [(slot + 1) * max(bits) - sum(got[: slot + 1]) for slot in range(5)]
    assert list(run.slots.regret_bits) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("engine", ["model", "sim"])
@pytest.mark.parametrize(("slots", "times"), [(4, None), (6, "1.5")])
def test_a_trace_that_is_repeated_is_pointed_out(tmp_path, engine, slots, times):
    (tmp_path / "busy.csv").write_text("a,b\n0,1\n1,0\n0,0\n1,1\n")
    pu = {"traffic": "trace", "trace": str(tmp_path / "busy.csv")}
    keys = {"network": {"sus": 2, "channels": 2}, "pu": pu, "slots": slots}
    result = coalsense.run(coalsense.load(keys, {"game.policy": "ucb"}), engine)
    said = [line.rpartition("played ")[2] for line in result.warnings if "repeated" in line]
    assert said == ([f"{times} times."] if times else [])
