"""A user's Agent: what it is told, what its messages cost, and what it cannot do."""

import tomllib
from itertools import product

import msgpack
import numpy as np
import pytest

import coalsense
from controlbus.codec import BadFrame, Codec
from controlbus.messages import Dialect, User, Vote
from sensing_game.rules import FOREVER
from tests.support.commands import ROOT
from tests.support.scenarios import EVERY_FAULT, PERFECT, assert_copies_add_up, perfect

CHATTER = ROOT / "tests" / "data" / "agents" / "chatter.py"


DIARY = """
    def choose(self):
        self.log(what="choose")
        self.send(["chose", self.slot])
        self.send(["again", self.slot])
        return self.su
    def received(self, sender, value):
        self.log(what=f"{sender} {value[0]} {value[1]}")
    def observe(self, outcome):
        self.log(what=f"observe {outcome.slot}")
        if outcome.slot == 0:
            self.send(["saw", self.slot])
"""


def diary(run, su=1):
    return [f"{x.slot}: {x.what}" for x in run.log.itertuples() if x.su == su]


def test_a_slot_is_choose_then_the_messages_in_order_then_observe(play):
    assert diary(play(DIARY, perfect(3, 3), slots=2)) == [
        *("0: choose", "0: 2 chose 0", "0: 2 again 0", "0: 3 chose 0", "0: 3 again 0"),
        *("0: observe 0", "1: choose", "1: 2 saw 0", "1: 2 chose 1", "1: 2 again 1"),
        *("1: 3 saw 0", "1: 3 chose 1", "1: 3 again 1"),
    ]


def test_a_message_that_is_a_slot_late_misses_the_next_choice(play):
    run = play(DIARY, slots=2, fault=[{"kind": "delay", "delay_slots": 1}])
    assert diary(run) == ["0: choose", "0: observe 0", "1: choose", "1: 2 chose 0", "1: 2 again 0"]


def test_a_crash_wipes_its_memory_and_a_pause_does_not(play):
    body = """
        def __init__(self):
            self.seen = 0
        def choose(self):
            self.log(seen=self.seen)
            return self.su
        def observe(self, outcome):
            self.seen += outcome.delivered
    """
    faults = [
        {"kind": x, "sus": [su], "at": 2, "until": 4} for su, x in enumerate(("crash", "pause"), 1)
    ]
    log = play(body, slots=6, fault=faults).log
    # It transmits again in its very first slot, since it has no lease to wait out.
    assert [list(log.seen[log.su == su]) for su in (1, 2)] == [[0, 1, 0, 1], [0, 1, 2, 3]]


def test_it_sees_the_network_of_the_present_slot(play):
    body = """
        def __init__(self):
            self.first = self.channels
        def choose(self):
            by_channel = {"snr": self.pu_snr, "bps": self.link_bps, "idle": self.availability}
            self.log(sus=self.sus, first=self.first, **by_channel)
            return None
    """
    keys = perfect(
        2, 3, [0.1, 0.2, 0.3], event=[{"at": 1, "remove_channels": [1], "remove_sus": [2]}]
    )
    run = play(body, keys, slots=2)
    last = run.log.iloc[-1]
    assert (last.sus, last["first"], last.idle) == ([1], [1, 2, 3], {"2": 0.2, "3": 0.3})
    assert (last.snr, last.bps) == (
        {"2": PERFECT, "3": PERFECT},
        pytest.approx({"2": 2e7, "3": 2e7}),
    )
    assert (run.result.regret_bits, run.result.transmissions, run.result.channel_of) == (
        None,
        0,
        {},
    )


def test_an_outcome_hides_the_cause_that_the_trace_gives(play):
    body = """
        def choose(self):
            return [1, 1, 2, 3, None][self.su - 1]
        def observe(self, outcome):
            self.log(told=repr(outcome), array=outcome.to_array())
    """
    run = play(body, perfect(5, 3, [1, 1, 0]), slots=2)
    assert list(run.log.array) == [
        [0, 1, 0, 0, 1, 1, 0],
        [0, 1, 0, 0, 1, 1, 0],
        [0, 0, 1, 0, 1, 1, 1],
        [0, 0, 0, 1, 0, 0, 0],
        [1, 0, 0, 0, 0, 0, 0],
    ]
    assert run.log.told[4] == (
        "Outcome(slot=0, channel=None, idle=None, transmitted=False, delivered=False, bits=0.0)"
    )
    first = run.outcomes[:5]
    assert list(first.cause.fillna("")) == ["su_collision"] * 2 + [""] * 3
    assert list(first.bits) == pytest.approx([0, 0, 2e7 * 0.095, 0, 0])
    result = run.result
    assert (result.successes, result.su_collisions, list(run.slots.successes)) == (2, 4, [1, 1])
    # Two channels are always idle, and one of them was used.
    assert list(run.slots.regret_bits) == pytest.approx([1.9e6, 3.8e6])
    assert result.regret_bits == pytest.approx(3.8e6)
    assert (result.ok, result.converged, result.stable, result.payoff_sum) == (
        True,
        None,
        None,
        None,
    )
    assert list(run.slots.channels) == ["1 1 2 3 0"] * 2


@pytest.mark.parametrize("traffic", [{}, {"traffic": "continuous", "mean_busy_slots": 1}])
def test_the_best_fixed_assignment_has_no_regret(play, traffic):
    keys = {"network": {"sus": 1, "channels": 2, "availability": [0.2, 0.7]}, "pu": traffic}
    keys["network"] |= {"pu_snr": [[3.0, 3.0]], "su_snr": [[3.0, 3.0]]}
    result = play("def choose(self): return 2", keys, "model", slots=4000).result
    assert abs(result.regret_bits) < 3.3 * 1.9e6 * result.successes**0.5 < result.delivered_bits / 7


def test_a_message_costs_its_header_index_and_value(play):
    body = """
        def choose(self):
            self.send("abc")
            self.send(5, bits=3)
            self.send(b"x" * 253)
    """
    run = play(body, perfect(3, 2))
    header, index = 4 + 2 + 2, 4  # 10 types, 3 SUs and 4 slots; 16 messages
    first = run.messages[:3]
    assert list(first.field_bits - header - index) == [8 + 8 * 4, 3, 8 + 8 * 255]
    assert list(first.wire_bytes - 2 * first.payload_bytes) == [2 * 2, 2 * 2, 2 * 9]
    assert (list(first.channel), first.fields[0]["value"]) == ([0, 0, 0], "'abc'")
    sent = {name: each["sent"] for name, each in run.overhead()["messages"].items() if each["sent"]}
    assert sent == {"USER": 3 * 3 * 4}


def test_the_report_of_silent_agents_has_no_needed_rate_and_no_path_of_this_machine(play, tmp_path):
    page = play("def choose(self): return 1").report().read_text()
    assert "policy/mine.py:Mine" in page
    assert (str(tmp_path) in page, "medium.rate_bps" in page) == (False, False)


@pytest.mark.parametrize(
    "trouble",
    [{"bus": {"loss": 0.5}}, {"medium": {"access": "csma", "minislots": 4, "rate_bps": 1e6}}],
)
def test_two_messages_of_one_slot_have_fates_of_their_own(play, trouble):
    run = play("def choose(self): self.send(1), self.send(1)", perfect(2, 1) | trouble, slots=30)
    arrives = [each.get("delivered") is not None for each in run.messages.receivers]
    assert set(zip(arrives[::2], arrives[1::2], strict=True)) == set(
        product([False, True], repeat=2)
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("return 3", "returned 3, not None or one of self.channels, (1, 2)"),
        ("return 0", "returned 0"),
        ("return 1.0", "returned 1.0"),
        ("return True", "returned True"),
        ("self.send({1})", "msgpack cannot carry {1}"),
        ("self.send({(1, 2): 3})", "msgpack cannot carry"),
        ("self.send(2**64)", "msgpack cannot carry"),
        ("self.send('x' * 254)", "packs to 256 bytes, over 255"),
        ("self.send(8, bits=3)", "a whole number from 0 to 7, not 8"),
        ("self.send(0.5, bits=3)", "a whole number from 0 to 7, not 0.5"),
        ("self.send(1, bits=65)", "bits must be from 0 to 64"),
        ("[self.send(1) for _ in range(17)]", "at most 16 messages for one slot"),
        ("self.option(1)", "needs cooperates = True"),
    ],
)
def test_a_mistake_ends_the_run_with_its_place(play, line, words):
    result = play(f"def choose(self):\n    if (self.su, self.slot) == (2, 3): {line}").result
    assert (result.exit_status, result.slots) == (3, 3)
    place = (
        f"mine.py, line {3 if line.startswith('return') else 4}: Mine.choose, for SU 2 in slot 3,"
    )
    assert place in result.error
    assert words in result.error


@pytest.mark.parametrize(
    ("keys", "engine", "words"),
    [
        ({"bus__protocol": "paper"}, "sim", "bus.protocol: agents need robust or lean"),
        ({"bus__guard": "forget"}, "sim", "bus.guard: agents need strict"),
        ({"bus__guard": "off"}, "sim", "bus.guard: agents need strict"),
        ({"game__mac": "1/X"}, "model", "game.mac: .* use engine=.sim"),
        ({"bus__loss": 0.1}, "model", "bus.loss: .* use engine=.sim"),
    ],
)
def test_what_agents_cannot_do_is_refused(play, keys, engine, words):
    with pytest.raises(coalsense.InputError, match=words):
        play("def choose(self): return 1", engine=engine, **keys)


def test_an_agent_with_no_choose_is_refused_and_a_misspelt_method_is_named(play):
    with pytest.raises(coalsense.InputError, match="Mine has no method choose"):
        play("def chose(self): return 1")
    run = play("def choose(self): return 1\ndef recieved(self, sender, value): pass")
    assert run.result.warnings == ["Mine.recieved is never used. Did you mean received?"]


def test_the_model_engine_names_sim_for_messages_and_votes(play):
    assert "use --engine sim" in play("def choose(self): self.send(1)", engine="model").result.error
    with pytest.raises(coalsense.InputError, match=r"cannot cooperate; use engine=.sim"):
        play("cooperates = True\ndef choose(self): return 1", engine="model")


def test_a_frame_given_to_send_stays_a_value(play):
    vote = Codec(0, [(0, FOREVER)] * 2, 1, Dialect()).encode(Vote(2, 0, 4, 1, idle=1))
    body = f"cooperates = True\ndef choose(self):\n    self.send({vote!r})\n    return 1"
    result = play(body, perfect(2, 1, 0.0), sensing__miss_limit=1e-9).result
    assert (result.transmissions, result.messages["USER"]["delivered"]) == (0, 8)


@pytest.mark.parametrize("packed", [b"", b"\xc1", b"\x01\x01", msgpack.packb({(1,): 1})])
def test_a_frame_whose_value_cannot_be_unpacked_is_rejected(packed):
    codec = Codec(0, [(0, FOREVER)], 1, Dialect())
    with pytest.raises(BadFrame, match="malformed"):
        codec.decode(codec.encode(User(1, 0, 0, 0, 0, None, packed)))


@pytest.mark.parametrize(("cooperates", "sharers"), [(False, 3), (True, 1)])
def test_silence_costs_an_su_the_part_of_the_limit_that_others_might_use(play, cooperates, sharers):
    run = play(
        f"cooperates = {cooperates}\ndef choose(self): return [1, 2, None][self.su - 1]",
        perfect(3, 2),
    )
    assert list(run.votes.miss_probability) == pytest.approx([1 - 0.99 ** (1 / sharers)] * 8)
    assert (run.result.field_bits > 0) == cooperates


@pytest.mark.parametrize("sharing", ["random", "tdma"])
def test_agents_that_cooperate_never_clash_and_lean_loses_no_data(sharing):
    keys = {"slots": 60, "network.sus": 5, "network.availability": 0.8, "game.sharing": sharing}
    keys["network.area_m"] = 30
    keys["game.policy"] = f"{CHATTER}:Sharer"
    robust, result = (
        coalsense.run(coalsense.load(None, keys | {"bus.protocol": x})) for x in ("robust", "lean")
    )
    assert (result.su_collisions, result.digest) == (0, robust.digest)
    assert result.successes > 20
    votes, all_votes = result.messages["VOTE"]["sent"], robust.messages["VOTE"]["sent"]
    assert votes < all_votes / 2


@pytest.mark.parametrize("rule", ["and", "or"])
def test_an_option_is_the_one_that_the_formulas_give(play, rule):
    body = """
        cooperates = True
        def choose(self):
            options = [self.option(channel) for channel in self.channels]
            self.log(payoffs=[option and option.payoff for option in options])
            return [1, 1, 2][self.su - 1]
    """
    pu_snr = [[2.0, 3.0], [1.0, 4.0], [2.5, 1.5]]
    network = {"sus": 3, "channels": 2, "pu_snr": pu_snr, "su_snr": [[1.0, 1.0]] * 3}
    keys = {"slots": 1, "network": network, "sensing": {"rule": rule}}
    seen = play(body, keys, slots=2).log.payoffs[3]
    stays, moves = (
        coalsense.run(coalsense.load(keys, {"network.initial": x}), "model").payoffs[1]
        for x in ([1, 1, 2], [2, 1, 2])
    )
    assert seen == pytest.approx([stays, moves])


def test_its_own_shares_divide_the_slot_and_its_options(play):
    body = """
        cooperates = True
        def choose(self):
            self.log(share=(option := self.option(1)) and option.share)
            return 1
        def shares(self, log_fas, mac):
            return [3, 1][: len(log_fas)]
    """
    run = play(body, perfect(2, 1), game__sharing="tdma")
    assert list(run.log.share[-2:]) == pytest.approx([0.75, 0.25])
    assert run.result.observed_rates_bps == pytest.approx({1: 1.5e7, 2: 0.5e7})


def test_the_audit_takes_no_clash_between_silent_agents_for_a_stuck_detector(play):
    result = play(
        "def choose(self): return 1", perfect(2, 1, 0.5), slots=60, sensing__audit=True
    ).result
    assert (result.su_collisions > 40, result.distrusted) == (True, [])


@pytest.mark.parametrize("agent", ["Chatter", "Sharer"])
def test_random_agents_keep_the_limit_under_random_faults(agent):
    overrides = {"game.policy": f"{CHATTER}:{agent}", "slots": 60}
    found = coalsense.stress(runs=8, seed=0, set=overrides)
    assert (found.failures, "480 slots: 0 slots over" in found.summary) == ([], True)


@pytest.mark.parametrize(
    "keys",
    [
        {"pu.traffic": "markov", "network.availability": 0.6},
        {"pu.traffic": "continuous", "pu.mean_busy_slots": 1, "network.availability": 0.7},
        {"network.interference": "sinr", "network.availability": 0.9, "sensing.miss_limit": 0.5},
        {"mobility.speed_mps": 300, "mobility.update_slots": 9, "sensing.miss_limit": 0.3},
        {"sensing.detector": "exact", "event": [{"at": 9, "add_sus": 2, "remove_channels": [1]}]},
        {"pu.trace": ["0010", "1000"], "event": [{"at": 30, "remove_sus": [2]}]},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_the_model_engine_plays_what_sim_plays(tmp_path, keys):
    size = {"slots": 80, "network.sus": 4, "network.channels": 2, "network.area_m": 30}
    scenario = coalsense.load(None, size | keys | {"game.policy": f"{CHATTER}:Quiet"})
    results = [coalsense.run(scenario, x, tmp_path / x).to_dict() for x in ("model", "sim")]
    measured = {key: value for key, value in results[0].items() if value not in (None, {}, "model")}
    assert measured["successes"] > 0
    for key, value in measured.items():
        assert results[1][key] == (value if key == "warnings" else pytest.approx(value)), key
    model, sim = (coalsense.read(tmp_path / x) for x in ("model", "sim"))
    assert model.log.drop(columns="bits").equals(sim.log.drop(columns="bits"))
    assert np.allclose(model.log.bits, sim.log.bits)
    for column, cells in model.slots.dropna(axis=1).items():
        assert list(cells) == pytest.approx(list(sim.slots[column])), column


def faulty(agent, **keys):
    network = {"sus": 5, "channels": 3, "availability": 0.7, "area_m": 40}
    scenario = tomllib.loads(EVERY_FAULT) | {"slots": 75, "network": network}
    keys |= {"game.policy": f"{CHATTER}:{agent}", "game.policy_options.longest": 240}
    return coalsense.load(scenario, keys)


@pytest.mark.parametrize(
    ("agent", "keys"),
    [
        ("Sharer", {}),
        pytest.param(
            "Chatter", {"game.mac": "1/X", "bus.topology": "relay"}, marks=pytest.mark.slow
        ),
        pytest.param(
            "Sharer", {"medium.rate_bps": 2e5, "medium.access": "csma"}, marks=pytest.mark.slow
        ),
    ],
)
def test_processes_play_what_sim_plays_under_every_fault(tmp_path, agent, keys):
    runs = []
    for engine in ("sim", "process"):
        coalsense.run(faulty(agent, **keys), engine, tmp_path / engine, trace=True)
        runs.append(coalsense.read(tmp_path / engine))
    sim, process = runs
    assert (process.result.ok, process.result.replayable) == (True, True)
    assert (sim.result.digest, sim.result.messages) == (
        process.result.digest,
        process.result.messages,
    )
    assert sim.log.equals(process.log)
    assert_copies_add_up(process.result.to_dict())
    assert {"loss", "partition", "corrupt", "crashed"} <= set(
        sim.result.messages["USER"]["dropped_by"]
    )


@pytest.mark.slow
def test_in_real_time_each_outcome_comes_in_order(tmp_path):
    scenario = coalsense.load(perfect(2, 2, slots=20), {"game.policy": f"{CHATTER}:Sharer"})
    result = coalsense.run(scenario, "process", tmp_path / "run", clock="realtime")
    log = coalsense.read(tmp_path / "run").log
    assert (result.ok, result.successes > 0, len(log) > 10) == (True, True, True)
    assert 0 < log.bits.sum() <= result.delivered_bits * (1 + 1e-9)
