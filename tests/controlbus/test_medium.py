"""The control channel with a capacity: the pure function, and whole runs on it."""

import csv
import json
from math import sqrt

import pytest
from hypothesis import given
from hypothesis import strategies as st

import coalsense
from controlbus.medium import Attempt, Medium, Reception, transmit
from controlbus.messages import Contend, Hold, Vote
from controlbus.radios import IdealRadio
from sensing_game.draws import stream
from tests.support.commands import read_lines
from tests.support.scenarios import assert_copies_add_up

CSMA = Medium(
    IdealRadio(1000.0, 10), vote_window_s=0.1, shared_s=0.1, minislots=8, minislot_s=0.001
)


def reasons(result):
    return {why for account in result.messages.values() for why in account["dropped_by"]}


def test_a_phase_worked_by_hand():
    attempts = [Attempt(0, 20), Attempt(2, 10), Attempt(2, 30), Attempt(5, 16), Attempt(7, 13)]
    outcome = transmit(CSMA, tuple(attempts), 0.1)
    # 30 ms, then 40 ms of collision; 26 ms would end at 101 ms, and 23 ms ends at just 100.
    assert outcome.losses == (None, "collision", "collision", "no_airtime", None)
    assert (outcome.airtime_s, outcome.elapsed_s) == pytest.approx((0.093, 0.1))


def test_a_phase_has_the_time_that_earlier_ones_left_and_votes_have_their_own():
    def reception_with(shared_s):
        medium = Medium(IdealRadio(1000.0, 10), 0.035, shared_s, minislots=8, minislot_s=0.001)
        reception = Reception(medium, lambda *_: 5 / 8, lambda message: 20, lambda su: True)
        reception.open()
        return reception

    # Each message waits 5 ms, and is sent in 30.
    messages = [Contend(2, 0, 0, 1, 9), Hold(2, 0, 3, 1), Vote(2, 0, 4, 1, 1)]
    assert reception_with(0.070).losses(messages) == [None] * 3
    short = reception_with(0.069)
    assert [short.losses([message]) for message in messages] == [[None], ["no_airtime"], [None]]
    assert short.airtime_s == pytest.approx(0.06)


def test_an_su_cannot_hear_while_it_sends_even_with_no_other_in_range_of_it():
    reception = Reception(CSMA, lambda *_: 0.0, lambda message: 20, lambda su: su == 2)
    reception.send([Hold(1, 0, 3, 1)])
    assert reception.losses([Hold(2, 0, 3, 1), Hold(3, 0, 3, 1)]) == ["collision", "range"]
    assert reception.losses([Vote(2, 0, 4, 1, 1)]) == [None]
    assert reception.airtime_s == pytest.approx(0.06)


@given(st.lists(st.builds(Attempt, st.integers(0, 7), st.integers(1, 60))), st.floats(0, 0.2))
def test_a_phase_never_takes_more_than_its_time(attempts, available_s):
    outcome = transmit(CSMA, tuple(sorted(attempts)), available_s)
    assert outcome.airtime_s <= outcome.elapsed_s <= available_s * (1 + 1e-8)


@pytest.mark.parametrize(("senders", "minislots"), [(2, 4), (10, 32), (20, 8)])
def test_the_part_that_survives_csma_is_the_textbook_one(senders, minislots):
    medium, slots = Medium(IdealRadio(1e9, 0), 1.0, 1.0, minislots, 0.0), 3000
    reception = Reception(medium, stream(1, "test"), lambda message: 30, lambda su: True)
    survived = 0
    for slot in range(slots):
        reception.open()
        reception.send([Hold(1, slot, 3, 1)])
        # One message a slot is counted, so that the trials are independent.
        survived += (
            reception.losses([Hold(su, slot, 3, 1) for su in range(2, senders + 1)])[0] is None
        )
    chance = (1 - 1 / minislots) ** (senders - 1)
    assert survived / slots == pytest.approx(chance, abs=3.29 * sqrt(chance * (1 - chance) / slots))


def test_votes_of_all_coalitions_collide_at_that_rate_in_a_real_run():
    medium = {"rate_bps": 1e9, "access": "csma", "minislots": 16}
    network = {"pu_snr": [[3, 3]] * 6, "su_snr": [[1, 1]] * 6, "initial": [1, 1, 1, 2, 2, 2]}
    keys = {"medium": medium, "network": network, "bus": {"protocol": "paper"}, "slots": 1000}
    votes = coalsense.run(keys | {"game": {"policy": "alone", "mac": "1/X"}}).messages["VOTE"]
    assert votes["delivered"] / votes["copies"] == pytest.approx((15 / 16) ** 5, abs=0.025)


def test_a_hidden_terminal(tmp_path):
    """SUs 1 and 3 cannot hear each other. They collide at SU 2, while SU 4 still hears SU 3."""
    network = {"su_positions_m": [[0, 0], [50, 0], [100, 0], [150, 0]], "channels": 1}
    medium = {"rate_bps": 1e6, "access": "csma", "minislots": 3, "range_m": 60}
    keys = {"network": network, "medium": medium, "slots": 60}
    result = coalsense.run(keys, out=tmp_path, trace=True)
    votes = {
        (line["slot"], line["sender"]): line["receivers"]
        for line in read_lines(tmp_path / "messages.jsonl")
        if line["type"] == "VOTE"
    }
    hidden = {"range": [1], "collision": [2], "delivered": [4]}
    slots = [slot for slot in range(60) if votes[slot, 3] == hidden]
    assert any(votes[slot, 1] == {"collision": [2], "range": [3, 4]} for slot in slots)
    assert "3 of the 6 pairs of SUs are out of range" in result.warnings[-1]
    assert (result.converged, result.over_limit_slots) == (False, 0)


def test_airtime_never_passes_the_slot_and_counts_only_what_was_sent(tmp_path):
    result = coalsense.run({"medium": {"rate_bps": 2000}, "slots": 100}, out=tmp_path)
    with open(tmp_path / "slots.csv") as file:
        used = [float(row["control_airtime_fraction"]) for row in csv.DictReader(file)]
    assert 0.8 < max(used) <= 0.95 + 0.05
    assert result.control_airtime_fraction == pytest.approx(sum(used) / 100)
    assert reasons(result) == {"no_airtime"}
    roomy = coalsense.run({"medium": {"rate_bps": 1e6, "preamble_bits": 8}, "slots": 100})
    sent = sum(account["sent"] for account in roomy.messages.values())
    assert roomy.control_airtime_fraction == pytest.approx((roomy.field_bits + 8 * sent) / 1e6 / 10)


def test_a_medium_with_room_changes_only_the_data_time():
    free, roomy = (coalsense.run(keys) for keys in ({}, {"medium": {"rate_bps": 1e9}}))
    assert (roomy.digest, reasons(roomy), free.control_airtime_fraction) == (
        free.digest,
        set(),
        None,
    )
    assert roomy.net_throughput_bps == pytest.approx(free.net_throughput_bps * 90 / 95)


@pytest.mark.parametrize("protocol", ["paper", "lean"])
def test_overhead_gives_the_least_rate_at_which_the_busiest_phase_fits(cli, protocol):
    keys = {"bus": {"protocol": protocol}, "network": {"sus": 6, "channels": 3}, "slots": 80}
    coalsense.run(keys, out=cli.folder / "run")
    least = json.loads(cli("overhead", "run", "--json").stdout)["least_rate_bps"]
    enough, short = (coalsense.run(keys | {"medium": {"rate_bps": x}}) for x in (least, least - 1))
    assert (reasons(enough), reasons(short)) == (set(), {"no_airtime"})


@pytest.mark.slow
@pytest.mark.parametrize("topology", ["mesh", "relay"])
def test_the_medium_composes_with_faults_and_has_one_digest(topology):
    faults = [{"kind": "crash", "sus": [2], "at": 9, "until": 20}, {"kind": "delay", "rate": 0.2}]
    keys = {
        "network": {"sus": 6, "channels": 3},
        "medium": {"access": "csma", "range_m": 70, "minislots": 16},
        "bus": {"loss": 0.1, "topology": topology, "protocol": "lean"},
        "mobility": {"speed_mps": 9, "update_slots": 4, "until": 30},
        "fault": faults,
        "slots": 60,
    }
    sim, real = (coalsense.run(keys, engine) for engine in ("sim", "process"))
    assert (real.digest, real.messages, real.socket_bytes) == (
        sim.digest,
        sim.messages,
        sim.wire_bytes,
    )
    assert reasons(sim) >= {"collision", "no_airtime", "range", "loss", "crashed"}
    assert_copies_add_up(sim.to_dict())


@pytest.mark.parametrize(
    ("keys", "engine", "complaint"),
    [
        (
            {"medium": {"range_m": 9}, "network": {"pu_snr": [[1]]}},
            "sim",
            "range_m: needs positions",
        ),
        ({"medium": {"vote_window_ms": 95}}, "sim", "vote_window_ms: must be below the 95 ms"),
        ({"medium": {}}, "model", "medium: the model engine"),
    ],
)
def test_a_medium_that_cannot_be_is_refused(keys, engine, complaint):
    with pytest.raises(coalsense.InputError, match=complaint):
        coalsense.run(keys, engine)


def test_what_gets_through_does_not_depend_on_how_long_a_run_may_be():
    keys = {"network": {"sus": 4}, "game": {"search": "eager"}, "medium": {"rate_bps": 5000}}
    runs = [coalsense.run(keys | {"max_slots": limit}) for limit in (500, 100_000, 131_072)]
    assert len({(each.digest, each.field_bits) for each in runs}) == 1
    longer = coalsense.run(keys | {"max_slots": 131_073}).messages["ANNOUNCE"]
    assert longer["field_bits"] == runs[0].messages["ANNOUNCE"]["field_bits"] + 4


def test_with_no_medium_the_slot_number_is_as_narrow_as_it_can_be_but_not_in_the_least_rate():
    short, long = (coalsense.run({"max_slots": limit}) for limit in (512, 100_000))
    sent = sum(account["sent"] for account in short.messages.values())
    assert long.field_bits - short.field_bits == (17 - 9) * sent
    assert long.least_control_rate_bps == short.least_control_rate_bps


@pytest.mark.parametrize(("rule", "bits"), [("and", 23), ("or", 25)])
def test_a_run_in_which_no_vote_can_fit_is_warned_of_before_it_starts(caplog, rule, bits):
    def votes(rate_bps):
        medium = {"rate_bps": rate_bps, "preamble_bits": 7}
        keys = {"network": {"sus": 2, "channels": 1}, "sensing": {"rule": rule}, "slots": 20}
        caplog.clear()
        result = coalsense.run(keys | {"medium": medium})
        assert caplog.messages == result.warnings
        return result.votes_delivered_fraction, "".join(result.warnings)[:15]

    assert votes((bits + 7) * 200 - 1) == (0, "No vote can fit")
    assert votes((bits + 7) * 200) == (0.5, "")


def test_a_minislot_that_is_shorter_than_a_bit_is_warned_of():
    def warnings(**medium):
        return coalsense.run({"medium": medium, "slots": 1}).warnings

    assert "one bit lasts 50 µs" in warnings(access="csma")[0]
    assert warnings(access="csma", minislot_us=50) == warnings(access="scheduled") == []


def test_the_rate_that_comes_with_a_range_is_named_when_it_costs_messages():
    def warnings(**medium):
        return coalsense.run({"medium": medium | {"range_m": 500}, "slots": 5}).warnings

    assert "20 kbit/s by default" in warnings()[0]
    assert warnings(rate_bps=1e9) == []


def test_sus_that_send_no_votes_need_no_window_for_them(caplog):
    keys = {"slots": 30, "game": {"policy": "random"}, "medium": {"vote_window_ms": 0}}
    result = coalsense.run(keys)
    assert result.delivered_bits == coalsense.run(keys | {"medium": None}).delivered_bits > 0
    assert coalsense.run(keys | {"medium": {"vote_window_ms": 0.01}}).warnings == []
    assert (result.warnings, caplog.text) == ([], "")
    for game in ({"policy": "random", "mac": "1/X"}, {}):
        with pytest.raises(coalsense.InputError, match="vote_window_ms: must be above 0"):
            coalsense.run(keys | {"game": game})
