"""What an SU's inbox does with frames that come on time, early, late or never."""

from collections import Counter
from types import SimpleNamespace

import pytest

from agent.inbox import Inbox
from controlbus.codec import Codec
from controlbus.messages import Announce, Contend, Dialect, Hold, Probe, Vote
from controlbus.slot import ACCESS_PHASE, ACT_PHASE, PROBE_PHASE, SENSE_PHASE
from sensing_game.rules import FOREVER

CODEC = Codec(7, [(0, FOREVER)] * 9, 2, Dialect())


class Socket:
    def __init__(self, *messages):
        self.frames = [x if isinstance(x, bytes) else CODEC.encode(x) for x in messages]

    def take_due(self, count):
        taken, self.frames = self.frames[:count], self.frames[count:]
        return taken


@pytest.fixture
def fates():
    return Counter()


@pytest.fixture
def inbox(fates):
    """SU 1's, which has been awake since slot 9 and is in slot 10."""
    link = SimpleNamespace(codec=CODEC, counts=SimpleNamespace())
    link.counts.reject = lambda why: fates.update([why])
    link.came_late = lambda message: fates.update([("late", message.sender, message.slot)])
    inbox = Inbox(1, link, curve=False)
    for slot in (9, 10):
        inbox.open(slot)
    return inbox


def bid(su, slot=10):
    return Contend(su, slot, 0, 1, 5)


def vote(su, slot=10):
    return Vote(su, slot, SENSE_PHASE, 1, 1)


def test_messages_are_held_for_their_phase_and_sorted_by_phase_kind_and_sender(inbox, fates):
    announce, probe = Announce(4, 10, 0, 1, 0), Probe(2, 10, PROBE_PHASE, 1, 2, 1, 1)
    inbox.drain(Socket(vote(2), Hold(2, 10, ACT_PHASE, 1), probe, bid(3), bid(1), announce, bid(2)))
    assert inbox.take(ACT_PHASE) == [announce, bid(2), bid(3), probe]
    assert inbox.take(ACCESS_PHASE) == [Hold(2, 10, ACT_PHASE, 1), vote(2)]
    assert not fates


def test_a_message_is_late_once_its_phase_was_taken_unless_it_serves_all_slot(inbox, fates):
    inbox.take(PROBE_PHASE)
    announce, probe = Announce(4, 10, 0, 1, 0), Probe(2, 10, PROBE_PHASE, 1, 2, 1, 1)
    inbox.drain(Socket(bid(3), announce, probe))
    assert (inbox.take(SENSE_PHASE), fates) == ([announce, probe], {("late", 3, 10): 1})


def test_an_old_message_is_late_only_if_the_su_was_awake_for_it(inbox, fates):
    inbox.drain(Socket(vote(2, 8), vote(3, 9), vote(1, 9), vote(4)))
    inbox.open(12)
    inbox.drain(Socket(vote(5, 11)))
    assert (inbox.take(ACCESS_PHASE), fates) == ([], {("late", 3, 9): 1})


def test_a_message_waits_for_its_slot_if_that_is_at_most_two_ahead(inbox, fates):
    inbox.drain(Socket(bid(2, 11), bid(3, 12), bid(4, 13)))
    for expected in ([], [bid(2, 11)], [bid(3, 12)], []):
        assert inbox.take(ACCESS_PHASE) == expected
        inbox.open(inbox._slot + 1)
    assert fates == {"future_slot": 1}


def test_a_flood_is_read_and_kept_only_up_to_a_limit(inbox, fates, monkeypatch):
    monkeypatch.setattr("agent.inbox._BATCH", 2)
    socket = Socket(*[bid(su, 11) for su in range(2, 7)])
    for _ in range(2):
        inbox.drain(socket)
    assert (len(socket.frames), fates) == (1, {"future_slot": 2})


def test_it_counts_what_is_missing_from_before_a_phase_and_reads_no_further(inbox):
    assert inbox.collect(Socket(bid(1), bid(2), vote(2)), SENSE_PHASE, 4) == 2
    socket = Socket(vote(2, 9), bid(3), bid(4), vote(3))
    assert (inbox.collect(socket, SENSE_PHASE, 4), len(socket.frames)) == (0, 1)
    assert inbox.collect(Socket(), ACCESS_PHASE, 6) == 1


def test_what_was_given_up_is_not_waited_for_again_in_that_slot_but_is_used_if_it_comes(inbox):
    for _ in range(2):
        inbox.give_up(1)
    assert [inbox.collect(Socket(), SENSE_PHASE, count) for count in (2, 3)] == [0, 1]
    assert inbox.collect(Socket(bid(2)), SENSE_PHASE, 2) == 0
    assert inbox.take(SENSE_PHASE) == [bid(2)]
    inbox.open(11)
    assert inbox.collect(Socket(), SENSE_PHASE, 2) == 2


def test_it_counts_the_bytes_of_every_frame_and_names_the_senders_of_the_good_ones(inbox, fates):
    assert inbox.take_senders() is None
    socket = Socket(bid(2), b"A", bid(8))
    wire_bytes = sum(len(frame) + 2 for frame in socket.frames)
    for each in (socket, Socket(vote(3))):
        inbox.drain(each)
    assert inbox.socket_bytes == wire_bytes + len(CODEC.encode(vote(3))) + 2
    assert (inbox.take_senders(), fates) == (bytes([0b1, 0b1100]), {"truncated": 1})
    assert inbox.take_senders() is None
    inbox.drain(Socket(vote(7)))
    assert inbox.take_senders() == bytes([0b10000000])
    inbox.drain(Socket())
    assert inbox.take_senders() == b""
