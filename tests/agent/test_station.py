"""SU 1 alone, slot by slot, hearing only what a script gives it."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

import coalsense
from agent.outbox import Outbox
from agent.station import Station
from coalsense.scenario.planning import plan_of
from controlbus.harness.telemetry import OwnSnrs, Receipt
from controlbus.messages import (
    Announce,
    Beacon,
    Contend,
    Fa,
    Hold,
    LeanBeacon,
    Probe,
    Sleep,
    SlotBeacon,
    Vote,
)
from controlbus.slot import ACT_PHASE, PROBE_PHASE, REPLY_PHASE, SENSE_PHASE
from tests.support.policies import in_file

RATES = (-1.0, -2.0, -3.0)


class Su:
    """It starts on channel 1, the only one on which its link is any good."""

    def __init__(self, trace=False, **keys):
        keys = {key.replace("__", "."): value for key, value in keys.items()}
        plan = plan_of(coalsense.load({"network": {"sus": 4, "channels": 2}}, keys), "sim")
        self.receipts, self.snr_version = {}, 0
        self.radio = SimpleNamespace(reads_idle=lambda *_: True, receipt_for=self.receipts.get)
        self.station = Station(
            1, 1, replace(plan.agents, trace=trace), self.radio, host=plan.host(1)
        )

    def play(self, slot, *heard):
        """Returns what it sent."""
        station, waiting = self.station, list(heard)
        sent = station.begin(slot, OwnSnrs(self.snr_version, [4.0] * 3, [9.0, 0.0, 0.0]))
        for phase in (PROBE_PHASE, REPLY_PHASE, ACT_PHASE, SENSE_PHASE):
            if phase in (*station.top.turns, REPLY_PHASE, SENSE_PHASE):
                sent += station.step(phase, [x for x in waiting if x.phase < phase])
                waiting = [x for x in waiting if x.phase >= phase]
        self.report = station.finish(waiting)
        return sent

    def sends(self, kind, slots, heard=()):
        """By slot, its messages of one type."""
        played = [self.play(slot, *(x for x in heard if x.slot == slot)) for slot in slots]
        return {x.slot: x for sent in played for x in sent if isinstance(x, kind)}


def announce(su, channel, slot=0):
    return Announce(su, slot, 0, channel, 0)


def promise(su, channel, slot=0):
    return SlotBeacon(su, slot, 0, channel, 0, 1, ())


def reply(su, slot, channel, size=1, rates=RATES):
    return Fa(su, slot, REPLY_PHASE, channel, 0, size, rates)


def test_a_holder_asks_for_8_slots_and_then_bids_again():
    assert list(Su().sends(Contend, range(20), [announce(2, 2)])) == [1, 9, 17]


def test_each_answered_probe_gives_the_holder_8_more_slots():
    su, strangers = Su(network__channels=3), [announce(2, 2), announce(3, 3)]
    probe = su.sends(Probe, range(4), strangers)[3]
    answers = [reply(probe.target, 4, probe.target)]
    probes = su.sends(Probe, range(4, 40), answers)
    answered = next(slot for slot in range(4, 9) if slot not in probes)
    again = Su(network__channels=3).sends(Contend, range(20), strangers + answers)
    assert list(again)[:2] == [1, answered + 9]


def test_it_does_not_bid_after_a_hold_but_does_after_an_old_one():
    su = Su()
    su.play(0)
    su.play(1, Contend(2, 1, 0, 1, 0), Hold(2, 1, ACT_PHASE, 1))
    assert su.sends(Contend, [2], [Hold(2, 2, ACT_PHASE, 1)]) == {}
    su.play(3, Hold(2, 3, ACT_PHASE, 1), Hold(3, 1, ACT_PHASE, 1))
    assert list(su.sends(Contend, [4, 5])) == [5]


@pytest.mark.parametrize(("rival_slot", "sleeps"), [(1, False), (0, True)])
def test_only_a_lower_bid_of_the_same_slot_takes_its_turn(rival_slot, sleeps):
    su = Su()
    su.play(0)
    su.play(1, Contend(2, rival_slot, 0, 1, 0))
    assert su.report.asleep == sleeps


def test_a_holder_whose_view_changes_looks_again_before_it_sleeps():
    assert list(Su().sends(Sleep, range(5))) == [1]
    heard = [announce(2, 2), reply(2, 1, 2), reply(3, 1, 2)]
    assert list(Su().sends(Sleep, range(5), heard)) == [1, 2]


@pytest.mark.parametrize(("protocol", "first_bid"), [("robust", 18), ("paper", 11)])
@pytest.mark.parametrize("slots_before", [[], [0], [0, 1]])
def test_after_a_gap_it_announces_and_listens_before_it_bids(protocol, first_bid, slots_before):
    su = Su(bus__protocol=protocol)
    su.sends(Announce, slots_before)
    assert list(su.sends(Announce, [10])) == [10]
    # Only a new process has promises that it cannot remember.
    assert (su.report.threshold is None) == (protocol == "robust" and not slots_before)
    assert min(su.sends(Contend, range(11, 30))) == first_bid


def test_it_answers_all_of_a_slots_probes_at_once_and_no_old_one():
    su = Su()
    su.play(0)
    probes = [Probe(2, 1, PROBE_PHASE, 2, 1, 3, 0), Probe(3, 1, PROBE_PHASE, 1, 2, 0, 4)]
    answer = su.sends(Fa, [1], probes)[1]
    assert (answer.phase, answer.size, len(answer.rates)) == (REPLY_PHASE, 2, 3)
    assert not [x for x in su.play(2, *probes) if isinstance(x, Fa)]


def test_its_snr_version_wraps_on_the_air_but_not_in_its_report():
    su = Su()
    su.snr_version = 130
    assert (su.play(0)[0].snr_version, su.report.snr_version) == (2, 130)


@pytest.mark.parametrize(
    ("size", "rates", "like"),
    [(1, RATES[:1], -1.0), (3, RATES, -1.0), (1, RATES, -2.0), (3, RATES[1:], -2.0)],
)
def test_a_partners_rate_for_the_nearest_population_stands_in_for_a_lost_one(size, rates, like):
    def share(fa):
        su = Su(game__sharing="tdma", game__mac="1/X")
        su.play(0, fa)
        return su.report.airtime.end

    assert share(reply(2, 0, 1, size, rates)) == share(reply(2, 0, 1, 2, (like,))) != 0.5


def test_with_no_rate_of_a_partner_the_slot_is_shared_equally():
    su = Su(game__sharing="tdma")
    su.play(0, announce(2, 1), announce(3, 1))
    assert su.report.airtime.end == pytest.approx(1 / 3)


def test_an_su_whose_share_is_nothing_does_not_transmit():
    su = Su(game__sharing="tdma")
    su.station.knowledge.share_of_slot = lambda: (0.4, 0.4)
    su.play(0)
    assert su.report.airtime is None


def test_it_forgets_each_su_in_the_slot_in_which_its_silence_is_long_enough():
    su, sizes = Su(bus__forget_slots=8), []
    for slot in range(14):
        su.play(slot, *[announce(n, 2, slot) for n, at in ((2, 0), (3, 1), (4, 4)) if at == slot])
        sizes.append(su.report.view_size)
    assert sizes[7:] == [4, 3, 2, 2, 2, 1, 1]


def test_it_forgets_an_su_that_it_first_heard_after_a_time_alone():
    su, sizes = Su(bus__forget_slots=8), []
    for slot in range(30):
        su.play(slot, *[announce(2, 2, slot)] * (slot == 20))
        sizes.append(su.report.view_size)
    assert sizes[19:] == [1, *[2] * 8, 1, 1]


@pytest.mark.parametrize(("rule", "coalition"), [("and", None), ("or", (1, 2))])
def test_its_vote_crosses_the_wire_whole_and_only_or_reports_a_coalition(rule, coalition):
    su = Su(sensing__rule=rule)
    vote, codec = su.sends(Vote, [0], [announce(2, 1)])[0], su.station.link.codec
    assert (codec.decode(codec.encode(vote)), su.report.coalition) == (vote, coalition)


def test_after_a_pause_it_gives_the_others_the_whole_time_to_be_heard_again():
    su, sizes = Su(bus__forget_slots=8), {}
    su.play(0, announce(2, 2))
    for slot in range(20, 30):
        su.play(slot)
        sizes[slot] = su.report.view_size
    assert (sizes[20], sizes[27], sizes[28]) == (2, 2, 1)


@pytest.mark.parametrize(
    ("fa", "is_used"),
    [(reply(2, 1, 2), True), (reply(2, 0, 2), False), (Fa(2, 1, 0, 2, 0, 1, RATES), False)],
)
def test_under_paper_only_a_reply_to_this_slots_probe_is_used(fa, is_used):
    su = Su(bus__protocol="paper", trace=True)
    su.play(0, announce(2, 2))
    su.play(1, fa)
    assert bool(su.report.weighed) == is_used


def test_an_su_that_the_clock_left_behind_does_not_win_with_an_old_bid():
    su = Su(game__search="eager")
    su.play(0)
    top = su.station.top
    top._make_bid(PROBE_PHASE)
    su.station.knowledge.slot += 1
    assert top.act() == []


@pytest.mark.parametrize("policy", ["two-layer", "alone"])
def test_the_audit_stops_it_voting_after_its_own_idle_votes_failed(policy):
    su = Su(game__policy=policy, sensing__audit=True, network__sus=1)
    su.receipts |= dict.fromkeys(range(9), Receipt(False, 0.0))
    su.sends(Vote, range(7))
    assert (su.report.distrusts, su.report.threshold, su.report.airtime) == ((1,), None, None)


def test_a_distrusted_partners_idle_vote_opens_no_slot():
    su, opened = Su(game__sharing="tdma", sensing__audit=True), []
    su.radio.reads_idle = lambda *_: False
    su.receipts |= dict.fromkeys(range(9), Receipt(False, 0.0))
    for slot in range(9):
        su.play(slot, announce(2, 1, slot), Vote(2, slot, SENSE_PHASE, 1, 1))
        opened += [slot] * bool(su.report.airtime)
    assert (opened, su.report.distrusts) == ([0, 1, 2, 3, 4], (2,))


def test_a_cooperating_agent_repeats_all_three_rates_once_in_each_beacon_period(tmp_path):
    body = "class Mine(coalsense.Agent):\n    cooperates = True\n    def choose(self): return 1"
    su = Su(game__policy=in_file(tmp_path, body), bus__protocol="lean")
    heard = [promise(2, 1), reply(2, 0, 1, 2, (-1e-9,))]
    rates = su.sends(Fa, range(9), heard)
    assert [len(fa.rates) for fa in rates.values()] == [3, 1, 1, 3, 1, 1, 1, 3, 1]
    # The slot is all but always its own, so a vote is needed only while a partner's rate is not in.
    assert su.sends(Vote, range(9, 20)) == {}
    assert list(su.sends(Vote, range(20, 30), [promise(3, 1, 20)])) == list(range(20, 30))


def lean_beacon(su, slot, asks):
    return LeanBeacon(su, slot, 0, 2, 0, 1, RATES, 0, asks)


@pytest.mark.parametrize(
    "news",
    [
        {"heard": [announce(2, 2, 100)]},
        {"heard": [lean_beacon(2, 100, asks=0), lean_beacon(3, 100, asks=1)]},
        {"event": [{"at": 100, "remove_sus": [4]}]},
    ],
)
def test_under_lean_any_news_starts_the_beacons_periods_over(news):
    su = Su(bus__protocol="lean", bus__beacon_slots=1, event=news.get("event", []))
    heard = [lean_beacon(2, 0, asks=0), lean_beacon(3, 0, asks=0), *news.get("heard", [])]
    beacons = su.sends(Beacon, range(170), heard)
    levels = [x.level for slot, x in beacons.items() if slot >= 95]
    assert levels[:12] == [4, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4]


def test_under_lean_an_su_that_was_away_asks_for_four_periods_and_then_slows_down():
    su = Su(bus__protocol="lean", bus__beacon_slots=1)
    beacons = su.sends(Beacon, [0, *range(10, 30)])
    assert [slot for slot, x in beacons.items() if x.asks] == [11, 12, 13]
    assert [x.level for x in beacons.values()][:8] == [0, 0, 0, 0, 0, 0, 1, 1]


def test_under_lean_an_su_that_never_wakes_starts_over_when_a_channel_goes():
    event = [{"at": 100, "remove_channels": [2]}]
    su = Su(bus__protocol="lean", bus__beacon_slots=1, game__policy="alone", event=event)
    levels = [x.level for slot, x in su.sends(Beacon, range(110)).items() if slot >= 100]
    assert levels[:5] == [0, 0, 0, 1, 1]


def test_under_lean_an_su_that_is_awake_makes_no_long_promise():
    beacons = Su(bus__protocol="lean").sends(Beacon, range(60), [announce(2, 2)])
    assert {(x.level, x.asks) for x in beacons.values()} == {(0, 0)}


def test_a_policy_is_told_once_of_each_change_of_the_network_even_after_a_pause(tmp_path):
    body = "class Mine(coalsense.Policy):\n    def network_changed(self): self.log()"
    events = [{"at": at, "add_sus": 1} for at in (3, 6, 12)]
    su, told = Su(game__policy=in_file(tmp_path, body), event=events), []
    for slot in [0, 1, 2, 3, 8, 9, 10, 11, 12, 16]:
        su.snr_version = int(slot >= 12)
        su.play(slot)
        told += [slot] * len(su.report.logged)
    assert told == [3, 8, 12]


def test_an_agent_is_told_its_outcomes_in_order_and_waits_4_slots_for_a_receipt(tmp_path):
    body = """class Mine(coalsense.Agent):
    def choose(self): return 1
    def observe(self, outcome): self.log(of=outcome.slot, got=[outcome.delivered, outcome.bits])"""
    su, rows = Su(game__policy=in_file(tmp_path, body)), []
    su.receipts[1] = Receipt(True, 5.0)
    for slot in range(6):
        su.play(slot)
        rows += [json.loads(row) for row in su.report.logged]
    # That is as slot 4 opens, before `self.slot` moves on.
    assert [(x["slot"], x["of"], *x["got"]) for x in rows] == [(3, 0, False, 0), (3, 1, True, 5)]
    assert not su.report.asleep


def test_an_su_that_arrives_late_has_no_promises_to_wait_out():
    plan = plan_of(coalsense.load({"event": [{"at": 5, "add_sus": 1}]}), "sim")
    radio = SimpleNamespace(reads_idle=lambda *_: False)
    for su, slot, restarted in ((11, 5, False), (11, 6, True), (10, 5, True), (1, 0, False)):
        station = Station(su, 1, plan.agents, radio)
        station.begin(slot, OwnSnrs(0, [4.0] * 5, [1.0] * 5))
        station.step(SENSE_PHASE, [])
        assert (station.finish([]).threshold is None) == restarted


@pytest.mark.parametrize(("value", "bits"), [(0, 0), (7, 3), (2**64 - 1, 64), (np.uint8(1), 1)])
def test_an_agent_can_send_any_number_that_fits_its_bits(value, bits):
    outbox = Outbox(1, 2, ())
    outbox.add(value, bits)
    [message] = outbox.take((1, 0, 0, 1))
    assert (message.value(()), message.bits, outbox.take((1, 1, 0, 1))) == (value, bits, [])
