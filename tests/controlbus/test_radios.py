"""Real radios: their airtimes, their gaps, and whole runs on them."""

import re
import tomllib

import pytest

import coalsense
from coalsense.analysis.overhead.statement import statement_of
from coalsense.analysis.overhead.tables import tables
from coalsense.analysis.saved_run import SavedRun
from coalsense.experiments.stress.networks import draw_scenario
from coalsense.experiments.stress.saving import save_failure
from coalsense.scenario.classes import read_code
from controlbus.medium import Attempt, Medium, transmit
from controlbus.radios import REAL_RADIOS
from tests.support.scenarios import assert_copies_add_up, perfect


def in_us(radio, bits):
    return [round(1e6 * seconds, 6) for seconds in REAL_RADIOS[radio].burst(bits)]


@pytest.mark.parametrize(
    ("radio", "payload", "airtime_us"),
    [
        # The tests of avbentem/airtime-calculator
        ("lora-sf7", 14, 46_336),
        ("lora-sf7", 16, 51_456),
        ("lora-sf8", 14, 82_432),
        ("lora-sf11", 25, 823_296),
        # The tests of lora-rs
        ("lora-sf7", 38, 82_176),
        ("lora-sf9", 38, 267_264),
        ("lora-sf12", 38, 1_974_272),
    ],
)
def test_lora_takes_its_published_time(radio, payload, airtime_us):
    assert in_us(radio, 8 * payload)[0] == airtime_us


def test_802_11b_takes_the_time_that_ns_3_gives_for_a_whole_frame_of_14_bytes():
    assert REAL_RADIOS["802.11b"].times_us(14 - 36)[0] == 304


@pytest.mark.parametrize(
    ("radio", "airtime_us", "gap_us"),
    [
        ("802.11a", 80, 34),
        ("ble", 160, 150),
        ("802.11b", 512, 50),
        ("802.15.4", 672, 192),
        ("lora-sf7", 30_976, 0),
        ("lora-sf12", 827_392, 0),
    ],
)
def test_a_vote_is_padded_to_four_bytes(radio, airtime_us, gap_us):
    assert (
        in_us(radio, 25) == in_us(radio, 29) == in_us(radio, 32) == [airtime_us, airtime_us, gap_us]
    )


def test_a_long_message_goes_in_several_frames_with_gaps_between_them():
    assert in_us("ble", 8 * 31) == [376, 376, 150]
    assert in_us("ble", 8 * 62 + 1) == [2 * 376 + 136, 2 * (376 + 150) + 136, 150]
    assert in_us("802.15.4", 8 * 123) == [4256 + 768, 4256 + 640 + 768, 192]
    assert in_us("802.15.4", 8 * 124)[2] == 640
    assert in_us("lora-sf7", 8 * 259)[0] == in_us("lora-sf7", 8 * 255)[0] + 30_976


def test_gaps_use_up_a_phase_but_are_no_airtime_and_the_last_may_overhang():
    medium = Medium(REAL_RADIOS["802.15.4"], 0.005, 0.095, minislots=0, minislot_s=0.0)
    votes = tuple(Attempt(turn, 29) for turn in range(7))
    outcome = transmit(medium, votes, 0.004992)
    assert outcome.losses == (None,) * 6 + ("no_airtime",)
    assert (outcome.airtime_s, outcome.elapsed_s) == pytest.approx((6 * 672e-6, 6 * 864e-6))
    assert transmit(medium, votes, 0.004991).losses.count(None) == 5
    assert transmit(medium, (Attempt(0, 8 * 123),), 0.0056).losses == ("no_airtime",)


@pytest.mark.parametrize("radio", REAL_RADIOS)
def test_lean_csma_and_range_work_with_each_radio(radio):
    medium = {
        "radio": radio,
        "access": "csma",
        "minislots": 4,
        "range_m": 60,
        "vote_window_ms": 9e3,
    }
    network = {"sus": 6, "channels": 2, "slot_ms": 4e4, "pu_power_mw": 1e5}
    keys = {"medium": medium, "network": network, "bus": {"protocol": "lean"}, "slots": 30}
    result = coalsense.run(keys)
    assert_copies_add_up(result.to_dict())
    assert {why for x in result.messages.values() for why in x["dropped_by"]} == {
        "collision",
        "range",
    }
    assert result.messages["VOTE"]["delivered"] > result.true_over_limit_slots == 0


def test_processes_play_a_radio_as_sim_does():
    keys = {
        "medium": {"radio": "802.15.4", "vote_window_ms": 2},
        "network": {"sus": 3, "channels": 1},
        "slots": 20,
    }
    sim, real = coalsense.run(keys), coalsense.run(keys, "process")
    assert (real.digest, real.messages) == (sim.digest, sim.messages)
    assert sim.messages["VOTE"]["dropped_by"]["no_airtime"] > 0


class Ticker(coalsense.Agent):
    def choose(self):
        self.send(0, bits=7)


def test_the_airtime_fractions_are_those_of_a_medium_and_overhead_shows_them(tmp_path):
    keys = perfect(2, 1, game={"policy": Ticker})
    result = coalsense.run(keys, out=tmp_path)
    # Twice in 100 ms, 4 + 1 + 17 + 4 + 7 bits, which are one more than four bytes hold.
    fractions = result.radio_airtime_fractions
    assert list(fractions) == list(REAL_RADIOS)
    assert (fractions["ble"], fractions["lora-sf12"]) == pytest.approx((0.00336, 16.54784))
    on_ble = coalsense.run(keys | {"medium": {"radio": "ble"}})
    assert on_ble.radio_airtime_fractions == fractions
    assert on_ble.control_airtime_fraction == pytest.approx(fractions["ble"])
    assert on_ble.least_control_rate_bps is None
    assert coalsense.run({}, "model").radio_airtime_fractions is None

    shown = {
        title: (header, rows) for title, header, rows in tables(statement_of(SavedRun(tmp_path)))
    }
    assert dict(shown["The mean time on the air"][1]).items() >= {
        ("ble", "0.336%"),
        ("lora-sf12", "1,655%"),
    }
    assert "paper" not in str(shown)
    assert shown["The mean message, as the radios are timed"][1] == [("USER", "18", "5")]
    assert result.timed_bytes == on_ble.timed_bytes == {"USER": 8 * 5}
    assert "at most every 20 ms" in " ".join(statement_of(SavedRun(tmp_path)).notes)


@pytest.mark.parametrize(
    ("radio", "backoff"),
    [("802.15.4", (8, 320)), ("802.11a", (16, 9)), ("802.11b", (32, 20)), ("ble", (32, 20))],
)
def test_a_radio_contends_with_its_own_minislots_unless_others_are_given(tmp_path, radio, backoff):
    def minislots(source, **keys):
        medium = coalsense.load(source, {"medium": keys}).medium
        return medium.minislots, medium.minislot_us

    ideal = coalsense.load({"medium": {"access": "csma"}})
    assert minislots(ideal, radio=radio) == backoff
    assert minislots(ideal, radio=radio, access="scheduled") == minislots(ideal) == (32, 20)
    given = coalsense.load(ideal, {"medium": {"radio": radio, "minislots": 32}})
    save_failure(tmp_path / "small.toml", given, read_code(given), "")
    assert minislots(tmp_path / "small.toml") == (32, backoff[1])


@pytest.mark.parametrize("key", ["rate_bps", "preamble_bits"])
def test_a_real_radio_refuses_the_ideal_ones_keys_and_is_saved_without_them(key):
    with pytest.raises(coalsense.InputError, match=f"medium.{key}: is only for the ideal radio"):
        coalsense.load({"medium": {"radio": "ble", key: 20000}})
    scenario = coalsense.load(
        coalsense.load({"medium": {"access": "csma"}}), {"medium.radio": "BLE"}
    )
    assert key not in scenario.to_toml()
    assert coalsense.load(tomllib.loads(scenario.to_toml())) == scenario


@pytest.mark.parametrize("radio", ["lora-sf7", "lora-sf12"])
def test_the_window_and_slot_that_a_warning_names_do_carry_the_votes(radio):
    keys = {"medium": {"radio": radio}, "slots": 300}
    warning = coalsense.run(keys | {"slots": 1}).warnings[0]
    assert warning.startswith("No vote can fit")
    result = coalsense.run(coalsense.load(keys, dict(re.findall(r"(\w+\.\w+) = (\d+)", warning))))
    assert not [warning for warning in result.warnings if "vote" in warning.lower()]
    assert result.stable
    assert result.votes_delivered_fraction > 0.95


def test_a_vote_that_just_fits_is_not_warned_of_but_a_minislot_under_a_symbol_is():
    def warnings(**medium):
        return coalsense.run({"medium": {"radio": "lora-sf7", **medium}, "slots": 1}).warnings

    [only] = warnings(vote_window_ms=30.976)
    assert only.startswith("The messages do not all fit")  # the window holds just one vote
    assert "one takes 30.976 ms on lora-sf7" in warnings(vote_window_ms=30.97)[0]
    assert "one symbol lasts 1024 µs" in warnings(vote_window_ms=40, access="csma")[0]


@pytest.mark.parametrize(
    ("overrides", "radios"),
    [
        ({"medium.radio": "ble"}, {"ble"}),
        ({"medium.radio": "ideal"}, {"ideal"}),
        ({"medium": {"rate_bps": 1e5}}, {"ideal"}),
    ],
)
def test_stress_draws_radios_unless_it_is_given_one(overrides, radios):
    def drawn(overrides):
        return {
            x.medium.radio for seed in range(60) if (x := draw_scenario(seed, overrides)).medium
        }

    assert drawn({}) > {"ideal"}
    assert drawn(overrides) == radios


@pytest.mark.parametrize(("protocol", "fits"), [("robust", False), ("lean", True)])
def test_a_run_says_if_its_messages_did_not_fit_the_radio(protocol, fits):
    keys = {"slots": 40, "medium.radio": "802.15.4", "bus.protocol": protocol}
    result = coalsense.run(coalsense.load(None, keys))
    said = any("VOTE found no airtime" in warning for warning in result.warnings)
    assert (result.votes_delivered_fraction == 1, said) == (fits, not fits)


@pytest.mark.parametrize(("radio", "words"), [("802.11a", "fits 802.11a"), ("802.15.4", "not fit")])
def test_overhead_says_whether_the_run_fitted_its_radio(tmp_path, radio, words):
    coalsense.run({"slots": 20, "medium": {"radio": radio}}, out=tmp_path)
    assert words in " ".join(statement_of(SavedRun(tmp_path)).notes)
