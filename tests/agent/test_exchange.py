"""`bus.exchange = "target"`: the same game as under `both`, in which a probe asks one channel."""

from collections import Counter
from random import Random

import pytest

import coalsense
from coalsense.analysis.overhead.prediction import fa_exchange
from tests.agent.test_protocol import NETWORK, miss, transcript
from tests.support.commands import read_lines
from tests.support.mixes import PLAYERS
from tests.support.scenarios import assert_copies_add_up

SMALL = {"slots": 80, "network": {"sus": 6, "channels": 3}, "bus": {"protocol": "paper"}}
TARGET = {"bus.exchange": "target"}
EVENTS = [
    {"at": 10, "add_sus": 2},
    {"at": 25, "add_channels": 1},
    {"at": 45, "remove_sus": [2], "remove_channels": [1]},
]
DISTURBED = {
    "loss": {"bus.loss": 0.2},
    "delay": {"fault": [{"kind": "delay", "rate": 0.3, "jitter_slots": 5}]},
    "restart": {"fault": [{"kind": "crash", "sus": [2], "at": 4, "until": 12}], "event": EVENTS},
    "pause": {"fault": [{"kind": "pause", "sus": [3], "at": 2, "until": 9}]},
    "medium": {"medium.access": "csma", "mobility.speed_mps": 5},
}


def run(keys, engine="sim", **keywords):
    return coalsense.run(coalsense.load(SMALL, keys), engine, **keywords)


def rates_sent(folder, phase):
    """The slot, sender, first size and number of rates of each FA message in a phase."""
    return [
        (x["slot"], x["sender"], x["fields"]["size"], len(x["fields"]["rates"]))
        for x in read_lines(folder / "messages.jsonl")
        if (x["type"], x["phase"]) == ("FA", phase)
    ]


@pytest.mark.parametrize(
    "seeds", [range(1, 21), pytest.param(range(21, 201), marks=pytest.mark.slow)], ids=str
)
def test_random_networks_make_the_same_switches_and_send_the_predicted_fa_bits(seeds):
    switches = 0
    for seed in seeds:
        draw = Random(seed)
        keys = {
            "seed": seed,
            "network": {"sus": draw.randint(1, 12), "channels": draw.randint(1, 5)},
            "game": {"mac": draw.choice(["0/X", "1/X"])},
            "bus": {"protocol": "paper", "fa_bits": draw.choice([8, 64])},
        }
        scenario = coalsense.load(keys, TARGET)
        both, target = coalsense.run(keys), coalsense.run(scenario)
        assert (target.ok, target.switches, target.digest) == (True, both.switches, both.digest)
        assert target.fa_computations == both.fa_computations
        predicted = fa_exchange(scenario).of_paper("target") * scenario.bus.fa_bits
        assert target.messages["FA"]["paper_bits"] == predicted, seed
        switches += target.switch_count
    assert switches > len(seeds)


def test_only_the_channel_tried_replies_and_both_channels_then_send_their_rates(tmp_path):
    keys = {"network": NETWORK, "bus": {"protocol": "paper", "exchange": "target"}}
    [[slot, *move]] = coalsense.run(keys, out=tmp_path, trace=True).switches
    assert move == [2, 1, 2]
    said = transcript(read_lines(tmp_path / "messages.jsonl"), slot)
    assert [line for line in said if "CONTEND" not in line][:3] == ["2 PROBE", "3 FA", "2 SWITCH"]
    assert (slot, 3, 1, 2) in rates_sent(tmp_path, "reply")
    assert rates_sent(tmp_path, "sense") == [
        *((0, 1, 1, 2), (0, 2, 1, 2), (0, 3, 1, 1)),
        *((slot, 1, 1, 1), (slot, 2, 1, 2), (slot, 3, 1, 2)),
    ]


@pytest.mark.parametrize(
    "keys",
    [
        {"event": EVENTS},
        {"event": EVENTS, "mobility.speed_mps": 10},
        {"mobility.speed_mps": 10, "mobility.update_slots": 7},
        {"sensing.rule": "or"},
        {"sensing.rule": "quorum", "sensing.liars": 1},
        {"bus.fa_bits": 4, "game.sharing": "tdma"},
        {"game.policy": "hedonic"},
        {"game.policy": f"{PLAYERS}:Restless", "event": EVENTS},
        {"medium.rate_bps": 1e6},
        {"fault": [{"kind": "duplicate", "rate": 0.5}]},
        {"fault": [{"kind": "boast", "sus": [1], "snr_error_db": 6, "at": 5}]},
    ],
    ids=lambda keys: " ".join(keys),
)
def test_while_nothing_is_lost_the_play_is_that_of_both(keys):
    both, target = run(keys), run(keys | TARGET)
    assert (target.digest, target.warnings) == (both.digest, both.warnings)
    assert target.switches
    assert target.messages["FA"] != both.messages["FA"]


def test_new_snrs_are_sent_once_and_before_the_probe(tmp_path):
    moving = {"mobility": {"speed_mps": 1, "at": 70, "until": 71}}
    result = run(moving | TARGET, out=tmp_path, trace=True)
    assert result.last_switch_slot < 70
    sizes = Counter(result.channel_of.values())
    assert rates_sent(tmp_path, "contend") == [
        (70, su, max(sizes[n] - 1, 1), min(sizes[n], 2)) for su, n in result.channel_of.items()
    ]
    assert max(rates_sent(tmp_path, "sense"))[0] < 70


@pytest.mark.parametrize(
    ("lost", "moves"),
    [
        ({"senders": [1], "phase": "sense"}, {"both": True, "target": False}),
        ({"senders": [1], "phase": "reply"}, {"both": False, "target": True}),
        ({"senders": [3], "phase": "reply"}, {"both": False, "target": False}),
    ],
    ids=["a partner's news", "a partner's reply", "a rival's reply"],
)
def test_an_su_that_lacks_a_rate_stays_where_it_is(lost, moves):
    # SU 2 must not overhear its partner's replies to SU 3.
    keys = {"network": NETWORK, "fault": [miss("FA", 2, **lost), miss("PROBE", 1, senders=[3])]}
    for exchange, moved in moves.items():
        result = coalsense.run(keys | {"bus": {"protocol": "paper", "exchange": exchange}})
        assert (bool(result.switches), result.stable) == (moved, moved)


@pytest.mark.parametrize("name", DISTURBED)
def test_a_disturbed_run_is_played_to_its_end_and_accounted_for(name):
    result = run(DISTURBED[name] | TARGET)
    assert (result.slots, result.error) == (80, None)
    assert_copies_add_up(result.to_dict())


@pytest.mark.parametrize(
    "name", [x if x == "restart" else pytest.param(x, marks=pytest.mark.slow) for x in DISTURBED]
)
def test_processes_give_the_digest_and_the_bits_of_sim(name):
    sim, real = (run(DISTURBED[name] | TARGET, engine) for engine in ("sim", "process"))
    assert (real.digest, real.messages) == (sim.digest, sim.messages)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"bus.protocol": "robust"}, 'bus.protocol is "robust", not "paper"'),
        ({"bus.protocol": "lean"}, 'bus.protocol is "lean", not "paper"'),
        ({"game.search": "eager"}, 'game.search is "eager", which sends no probes'),
        ({"game.policy": "alone"}, "SUs that do not cooperate send no probes"),
        ({"game.policy": "ucb", "bus.protocol": "robust"}, "agents send no probes"),
    ],
)
def test_where_it_has_no_meaning_it_changes_nothing_and_says_why(keys, cause):
    both, target = (run(keys | {"slots": 20} | exchange) for exchange in ({}, TARGET))
    assert (target.digest, target.messages) == (both.digest, both.messages)
    assert set(target.warnings) - set(both.warnings) == {f"bus.exchange does nothing: {cause}."}
