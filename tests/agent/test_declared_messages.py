"""Declared and addressed messages: what they cost, whom they reach, and what is refused."""

import sys
import tomllib
from ast import literal_eval

import msgpack
import pytest

import coalsense
from coalsense.scenario.declared import message_names
from controlbus.codec import BadFrame, Codec
from controlbus.messages import Declaration, Dialect, User
from deploy.containers.files import BASE_VARIABLE
from sensing_game.rules import FOREVER
from tests.data.agents.caller import MESSAGES
from tests.support.commands import ROOT
from tests.support.docker import base_image_or_skip
from tests.support.scenarios import EVERY_FAULT, assert_copies_add_up, perfect

CALLER = ROOT / "tests" / "data" / "agents" / "caller.py"
LOGS = "def received(self, sender, value): self.log(sender=sender, value=repr(value))\n"


def declared(sus=3, channels=2, **keys):
    return perfect(sus, channels, message=MESSAGES, **keys)


def caller(agent="Caller", **keys):
    return {"game": {"policy": f"{CALLER}:{agent}"}, "message": MESSAGES, "slots": 80} | keys


def heard(run):
    return list(zip(run.log.su, run.log.sender, map(literal_eval, run.log.value), strict=True))


def test_each_form_of_send_costs_what_a_count_by_hand_gives(play):
    body = """
        def choose(self):
            if (self.su, self.slot) == (1, 0):
                for to in (None, 2, "channel"):
                    self.send("abc", to=to)
                    self.send(5, bits=3, to=to)
                    self.send({"channel": 2, "Price": 7}, kind="REQ", to=to)
                    self.send(kind="NAK", to=to)
            return 1
    """
    run = play(body, declared(5, 8))
    # 10 types, 5 SUs, 4 slots and 16 indices make a header of 4 + 3 + 2 + 4. There are 3 kinds.
    to_all = [13 + 8 + 32, 13 + 3, 13 + 3 + 8 + 2, 13 + 2]
    bits = to_all + [x + 3 for x in to_all] + [x + 4 for x in to_all]
    assert list(run.messages.field_bits) == bits
    assert list(run.messages.type) == ["USER", "USER", "REQ", "NAK"] * 3
    assert list(run.messages.data) == ["abc", 5, {"channel": 2, "Price": 7}, {}] * 3
    assert list(run.messages.to.dropna()) == [2] * 4 + ["channel"] * 4
    accounts = run.result.messages
    assert [accounts[name]["field_bits"] for name in ("USER", "REQ", "ACK", "NAK")] == [
        3 * (53 + 16) + 2 * 7,
        3 * 26 + 7,
        0,
        3 * 15 + 7,
    ]
    assert (accounts["REQ"]["copies"], accounts["REQ"]["delivered"]) == (4 + 1 + 4, 9)
    assert set(run.traffic.type) == {"USER", "REQ", "NAK"}


def test_a_receiver_gets_the_fields_with_their_kind(play):
    body = """def choose(self):
    if (self.su, self.slot) == (1, 0):
        self.send({"Price": 255, "channel": 0}, kind="REQ", to=3)
        self.send(kind="NAK", to=2)"""
    assert heard(play(LOGS + body, declared())) == [
        (2, 1, {"kind": "NAK"}),
        (3, 1, {"kind": "REQ", "channel": 0, "Price": 255}),
    ]


@pytest.mark.parametrize("cooperates", [False, True])
@pytest.mark.parametrize("more", [{}, {"medium": {"rate_bps": 1e6}}])
def test_a_message_to_the_channel_reaches_those_who_are_on_it_in_that_slot(play, cooperates, more):
    body = f"""cooperates = {cooperates}
def choose(self):
    self.send(self.slot, to="channel")
    return [[1, 1, 2, None, None], [1, 2, 2, 1, None]][self.slot][self.su - 1]"""
    run = play(LOGS + body, declared(5, **more), slots=2)
    assert heard(run) == [(1, 2, 0), (2, 1, 0), (1, 4, 1), (2, 3, 1), (3, 2, 1), (4, 1, 1)]
    assert run.result.messages["USER"]["copies"] == 6
    assert_copies_add_up(run.result.to_dict())


def test_a_message_to_an_su_that_is_down_is_lost_and_one_that_has_left_has_no_copy(play):
    changes = {
        "fault": [{"kind": "crash", "sus": [2, 3], "at": 1, "until": 2}],
        "event": [{"at": 3, "remove_sus": [2]}],
    }
    run = play("def choose(self):\n    if self.su == 1: self.send(0, to=2)", declared(**changes))
    assert list(run.messages.receivers) == [
        {"delivered": [2]},
        {"crashed": [2]},
        {"delivered": [2]},
        {},
    ]
    assert run.result.messages["USER"]["copies"] == 3


def test_a_message_for_another_su_collides_with_ones_own(play):
    body = "def choose(self):\n    if self.su < 3: self.send(0, to=self.su + 2)"
    run = play(body, declared(4, medium={"access": "csma", "minislots": 1}))
    assert run.result.messages["USER"]["dropped_by"] == {"collision": 2 * 4}


@pytest.mark.parametrize(
    ("names", "lost"),
    [(["ack"], {"ACK"}), (["ACK", "NAK"], {"ACK", "NAK"}), ("USER", {"USER", *MESSAGES})],
)
def test_a_fault_strikes_one_kind_alone_or_all_by_the_name_user(names, lost):
    result = coalsense.run(caller(fault=[{"kind": "loss", "rate": 0.5, "messages": names}]))
    assert {name for name, each in result.messages.items() if each["dropped"]} == lost


@pytest.mark.parametrize("agent", ["Caller", "SharingCaller"])
@pytest.mark.parametrize("more", [{}, {"medium": {"access": "csma", "range_m": 70}}])
def test_every_copy_is_accounted_for_under_every_fault(agent, more):
    keys = caller(agent, network={"sus": 5, "channels": 2}) | tomllib.loads(EVERY_FAULT) | more
    result = coalsense.run(keys)
    assert_copies_add_up(result.to_dict())
    assert result.messages["ACK"]["dropped_by"].keys() >= {"loss", "corrupt", "crashed"}


@pytest.mark.parametrize("engine", ["process", pytest.param("docker", marks=pytest.mark.slow)])
@pytest.mark.xdist_group("docker")
def test_both_kinds_of_address_give_one_run_in_every_engine(engine, monkeypatch):
    if engine == "docker":
        monkeypatch.setenv(BASE_VARIABLE, base_image_or_skip())
    faults = [
        {"kind": "loss", "rate": 0.4, "messages": ["ACK"]},
        {"kind": "delay", "rate": 0.3, "delay_slots": 2},
        {"kind": "crash", "sus": [2], "at": 10, "until": 20},
        {"kind": "pause", "sus": [3], "at": 25, "until": 28},
    ]
    keys = caller("SharingCaller", network={"sus": 3, "channels": 2}, fault=faults, slots=40)
    sim, real = coalsense.run(keys, "sim"), coalsense.run(keys, engine)
    assert (real.digest, real.messages) == (sim.digest, sim.messages)
    assert real.digest != coalsense.run(keys | {"fault": faults[1:]}).digest
    assert_copies_add_up(real.to_dict())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("{'channel': 1}, kind='REQ'", "REQ.Price is missing"),
        ("kind='ACK'", "ACK.price is missing"),
        ("{'price': 256}, kind='ACK'", "ACK.price takes a whole number from 0 to 255, not 256"),
        ("{'price': -1}, kind='ACK'", "ACK.price takes"),
        ("{'price': 1.0}, kind='ACK'", "ACK.price takes"),
        ("{'price': 1, 'cost': 1}, kind='ACK'", "ACK has no field 'cost'; it has price"),
        ("7, kind='ACK'", "ACK takes a dict of fields, not 7"),
        ("kind='nak'", "kind 'nak' is unknown; the scenario declares REQ, ACK, NAK"),
        ("kind=['NAK']", "is unknown"),
        ("0, bits=1, kind='NAK'", "kind or bits, not both"),
        *((f"0, to={x}", f"or an SU from 1 to 3, not {x}") for x in (4, 0, -1, True, "'all'", [2])),
        ("0, to=1", "does not hear its own"),
    ],
)
def test_a_mistake_in_a_send_ends_the_run_and_names_the_field(play, arguments, words):
    result = play(f"def choose(self): self.send({arguments})", declared()).result
    assert result.exit_status == 3
    assert "Mine.choose, for SU 1 in slot 0" in result.error
    assert words in result.error


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (3, "must have a table for each kind"),
        ({"req": {}}, "upper-case identifier such as REQ, not 'req'"),
        ({"VOTE": {}}, "VOTE is one of the built-in types"),
        ({"REQ": 3}, "REQ must be a table of fields"),
        ({"REQ": {"kind": 3}}, "other than kind"),
        ({"REQ": {"a b": 3}}, "not 'a b'"),
        *(({"REQ": {"a": x}}, "REQ.a must be a width from 1 to 64") for x in (0, 65, 1.5, True)),
        ({"REQ": {f"f{n}": 1 for n in range(17)}}, "17 fields"),
        ({f"K{n}": {} for n in range(65)}, "65 kinds"),
    ],
)
def test_a_bad_declaration_is_refused(message, words):
    with pytest.raises(coalsense.InputError, match=f"^message: .*{words}"):
        coalsense.load({"message": message})


def test_a_fault_may_name_only_the_types_that_the_scenario_knows():
    assert message_names(coalsense.load(caller()))[-4:] == ("USER", "REQ", "ACK", "NAK")
    with pytest.raises(coalsense.InputError, match=r"fault\.1\.messages: .* the nearest is REQ"):
        coalsense.load(caller(fault=[{"kind": "loss", "rate": 1, "messages": ["REQS"]}]))


def test_the_largest_declaration_can_be_sent(play):
    fields = {f"f{n}": 64 for n in range(16)}
    keys = perfect(2, 1, message={f"K{n}": fields for n in range(64)}, slots=1)
    value = dict.fromkeys(fields, 2**64 - 1)
    body = f"def choose(self): self.send({value}, kind='K63', to=3 - self.su)"
    assert heard(play(LOGS + body, keys, "process"))[0] == (1, 2, {"kind": "K63", **value})


def test_kinds_and_fields_keep_their_spelling_in_overrides_and_in_a_saved_scenario():
    changes = {"Message.REQ.Price": "4", "message.BYE": {}, "message.ACK": None}
    scenario = coalsense.load(caller(), changes)
    assert scenario.message == {"REQ": {"channel": 3, "Price": 4}, "NAK": {}, "BYE": {}}
    assert coalsense.load(tomllib.loads(scenario.to_toml())) == scenario
    assert MESSAGES["REQ"]["Price"] == 8


def test_a_sweep_varies_a_width_and_may_still_have_the_heading_message():
    keys = caller(network={"sus": 2}, slots=5)
    runs = coalsense.sweep(keys, {"message.REQ.Price": [8, 11]}, seeds=1, jobs=1)
    assert [row["message.REQ.Price"] for row in runs] == [8, 11]
    assert runs[1]["field_bits"] - runs[0]["field_bits"] == 3 * 2 * 5
    named = {"message": {"lossy": {"bus.loss": 0.1}, "clean": {}}}
    runs = coalsense.sweep(keys, named, seeds=1, jobs=1)
    assert [row["message"] for row in runs] == ["lossy", "clean"]


PROGRAM = """
import json, sys
su = json.loads(input())["su"]
# As Octave would write them: any number may be a float, and nothing is [].
send = [
    {"kind": "REQ", "value": {"channel": 2.0, "Price": 7}, "to": 3.0 - su, "bits": []},
    {"kind": "NAK", "to": "channel"},
    {"kind": "NAK", "value": [], "to": []},
    {"kind": [], "value": 5, "bits": 3, "to": 3 - su},
]
for line in sys.stdin:
    heard = [each["value"] for each in json.loads(line)["received"]]
    if heard:
        send[0]["value"]["Price"] = 256 if su == 2 else 7
    print(json.dumps({"channel": 1, "send": send, "log": {"heard": heard}}), flush=True)
"""


def test_a_program_sends_and_gets_kinds_and_is_told_of_its_mistakes(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    keys = declared(2, game={"policy": f"exec:{sys.executable} -S {tmp_path / 'program.py'}"})
    error = coalsense.run(keys).error
    assert "SU 2 in slot 1, gave a wrong send: REQ.Price takes a whole number" in error
    (tmp_path / "program.py").write_text(PROGRAM.replace("256", "7"))
    result = coalsense.run(keys, out=tmp_path / "run")
    assert list(coalsense.read(tmp_path / "run").log.heard)[-1] == [
        {"kind": "REQ", "channel": 2, "Price": 7},
        {"kind": "NAK"},
        {"kind": "NAK"},
        5,
    ]
    header = 4 + 1 + 2 + 4
    assert result.field_bits == 2 * 4 * (4 * header + (11 + 2 + 1) + (2 + 2) + 2 + (3 + 1))


def test_declarations_in_the_game_get_a_warning_and_change_nothing():
    plain, declaring = (coalsense.run({"slots": 20} | x) for x in ({}, {"message": MESSAGES}))
    assert (plain.digest, plain.messages) == (declaring.digest, declaring.messages)
    assert "The [message] tables do nothing" in declaring.warnings[0]


@pytest.mark.parametrize(
    ("value", "kind", "to", "reason"),
    [
        ([1], 2, 0, "out_of_range"),
        ([1], 1, 3, "out_of_range"),
        ([1], 1, -2, "out_of_range"),
        *((value, 1, 0, "malformed") for value in ([8], [-1], [], [1, 1], [1.0], 1, "a", b"\x01")),
    ],
)
def test_a_frame_that_breaks_its_declaration_is_rejected(value, kind, to, reason):
    dialect = Dialect(declarations=(Declaration("REQ", ("channel",), (3,)),))
    codec, good = (
        Codec(0, [(0, FOREVER)] * 2, 1, dialect),
        User(1, 0, 0, 0, 0, None, b"\x91\x07", 1, 2),
    )
    assert codec.decode(codec.encode(good)) == good
    with pytest.raises(BadFrame, match=reason):
        codec.decode(codec.encode(User(1, 0, 0, 0, 0, None, msgpack.packb(value), kind, to)))
