from functools import partial
from itertools import groupby
from statistics import fmean

import pytest

import coalsense
from controlbus.codec import Codec
from controlbus.faults import Fates, FaultDraws, LinkFault, Receiver
from controlbus.link import Link, LinkCounts
from controlbus.messages import Dialect, Hold, Sleep
from controlbus.meter import Meter
from sensing_game.draws import stream
from sensing_game.rules import FOREVER


def arrivals(slots, receiver=1, sender=2, kind=Hold, first=0, **fault):
    """For each slot, the send slots of the messages that get through in it."""
    rule = LinkFault(**{"number": 1, "at": 0, "until": FOREVER, "kind": fault.pop("how"), **fault})
    codec, costs = Codec(0, [(0, FOREVER)] * 5, 1, Dialect()), Meter(5, 1, 7, Dialect())
    fates = Fates(Receiver(receiver, FaultDraws(partial(stream, 1)), codec), [rule])
    link = Link(receiver, codec, fates, LinkCounts(codec, costs, False))

    def in_slot(slot):
        link.open(slot)
        runs = link.release(slot) + link.receive([kind(sender, slot, 3, 1)])
        return [message.slot for run in runs for message in run]

    return [in_slot(slot) for slot in range(first, slots)]


@pytest.mark.parametrize(("how", "copies"), [("loss", 0.7), ("corrupt", 0.7), ("duplicate", 1.3)])
def test_a_fault_strikes_at_its_rate(how, copies):
    assert fmean(map(len, arrivals(8000, how=how, rate=0.3))) == pytest.approx(copies, abs=0.02)


def test_receivers_lose_different_messages():
    assert arrivals(60, 1, how="loss", rate=0.5) != arrivals(60, 3, how="loss", rate=0.5)


def test_bursts_have_their_rate_and_mean_length_and_survive_a_restart():
    heard = arrivals(60_000, how="loss", rate=0.3, burst_slots=10)
    bursts = [len(list(run)) for got, run in groupby(map(bool, heard)) if not got]
    assert sum(bursts) / len(heard) == pytest.approx(0.3, abs=0.02)
    assert fmean(bursts) == pytest.approx(10, rel=0.08)
    assert arrivals(900, first=500, how="loss", rate=0.3, burst_slots=10) == heard[500:900]


def test_jitter_reorders_and_loses_nothing():
    heard = arrivals(120, how="delay", until=100, delay_slots=2, jitter_slots=3)
    delays = {slot - sent for slot, sents in enumerate(heard) for sent in sents if sent < 100}
    order = [sent for sents in heard for sent in sents]
    assert delays == {2, 3, 4, 5}
    assert order != sorted(order) == list(range(120))


def test_a_window_starts_at_at_and_stops_short_of_until():
    assert arrivals(5, how="loss", at=1, until=3) == [[0], [], [], [3], [4]]


def test_filters_make_a_fault_one_way_and_selective():
    cut = {"how": "loss", "senders": [2], "receivers": [1], "kinds": [Hold.kind]}
    assert arrivals(1, **cut) == [[]]
    for spared in ({"receiver": 2, "sender": 1}, {"sender": 3}, {"receiver": 3}, {"kind": Sleep}):
        assert arrivals(1, **cut, **spared) == [[0]]


@pytest.mark.parametrize(("ends", "heard"), [((1, 2), 1), ((1, 3), 0), ((3, 4), 0), ((4, 5), 1)])
def test_sus_in_no_group_of_a_partition_form_one_more(ends, heard):
    assert len(arrivals(1, *ends, how="partition", groups=[[1, 2], [3]])[0]) == heard


def test_phase_and_index_tell_two_copies_of_one_slot_apart():
    class Twice(coalsense.Agent):
        def choose(self):
            self.send(0)
            self.send(1)

    def dropped(name, game, **only):
        fault = {"kind": "loss", "rate": 1, "messages": [name], **only}
        keys = {"slots": 20, "network": {"sus": 3}, "game": game, "fault": [fault]}
        return coalsense.run(keys).messages[name]

    assert dropped("USER", {"policy": Twice}, index=1)["dropped"] == 20 * 6
    assert dropped("USER", {"policy": Twice}, index=2)["dropped"] == 0
    replies = dropped("FA", {}, phase="reply")
    assert 0 < replies["dropped"] < replies["copies"]


@pytest.mark.parametrize("fault", [{"kind": "loss"}, {"kind": "delay", "jitter_slots": 3}])
def test_a_fault_keeps_its_draws_when_others_before_it_go(fault):
    def digest(*faults):
        return coalsense.run({"slots": 30, "network": {"sus": 4}, "fault": list(faults)}).digest

    fault, nothing = fault | {"rate": 0.4}, {"kind": "loss", "rate": 0}
    assert digest(nothing, fault) == digest(fault | {"draws": 2}) != digest(fault)
