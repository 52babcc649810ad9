"""An exhaustive search over the real Guard: 3 SUs, 2 channels, every loss, switch and restart.

In each slot each SU may restart on either channel, switch, beacon or not, and switch again; and
each beacon reaches any subset of the others. A dead or paused SU is one that does not beacon.
States that differ only by a shift in time are merged, so the search can run until no state is new.
"""

from copy import copy, deepcopy
from itertools import product

import numpy as np
import pytest

from agent.guard import Guard
from sensing_game.rules import FOREVER

SUS, SPANS = (1, 2, 3), [(0, FOREVER)] * 3


class NoQuietPeriod(Guard):
    def may_vote(self, slot, channel):
        return True


class NoWaitAfterRestart(Guard):
    def __init__(self, su, su_spans, lease_slots, first_slot):
        super().__init__(su, su_spans, lease_slots, 0)


class Automaton:
    """Every state that one SU's real guard can reach, and what each input does to it."""

    def __init__(self, kind, su, lease):
        self._states, self._numbers = [], {}
        self.starts = [self._number(kind(su, SPANS, lease, 0), n, 0) for n in (1, 2)]
        self.restarts = [self._number(kind(su, SPANS, lease, 9), n, 9) for n in (1, 2)]
        inputs = ["switch", "beacon", "tick"] + [(x, n) for x in SUS if x != su for n in (1, 2)]
        tables = {name: [] for name in inputs}
        for state in self._states:  # grows as it goes
            for name in inputs:
                guard, channel, slot = deepcopy(state)
                if name == "beacon":
                    guard.promise(slot, channel, lease)
                elif isinstance(name, tuple):
                    guard.hear(name[0], slot, name[1], lease)
                channel = 3 - channel if name == "switch" else channel
                tables[name].append(self._number(guard, channel, slot + (name == "tick")))
        self.after = {name: np.array(table) for name, table in tables.items()}
        self.channel = np.array([channel for _, channel, _ in self._states])
        # Its exponent 1/k of the miss limit, in sixths.
        self.sixths = np.array(
            [g.may_vote(slot, n) * 6 // g.sharers(slot, n) for g, n, slot in self._states]
        )

    def _number(self, guard, channel, slot):
        def promise(named, through):
            return (named, through - slot) if through >= slot else None

        # Its kept count is left out, and has a search of its own below.
        assert len(vars(guard)) == 8, "the guard has new state, which this key must take in"
        key = (
            channel,
            promise(None, guard._quiet_through),
            promise(guard._promised_channel, guard._promised_through),
            *(promise(other.channel, other.through) for other in guard._others.values()),
        )
        if key not in self._numbers:
            self._numbers[key] = len(self._states)
            self._states.append((guard, channel, slot))
        return self._numbers[key]


def search(kind, lease, depth):
    """(the slot of the first violation or None, whether every reachable state was seen)."""
    guards = [Automaton(kind, su, lease) for su in SUS]

    def part(states, index):
        return states >> 16 * index & 0xFFFF

    def put(states, index, local):
        return states & ~(0xFFFF << 16 * index) | np.asarray(local, dtype=np.int64) << 16 * index

    def apply(states, index, name):
        return put(states, index, guards[index].after[name][part(states, index)])

    def union(options):
        states = np.sort(np.concatenate(options))
        return states[np.append(True, states[1:] != states[:-1])]

    def beacons(states, index):
        options = [apply(states, index, "beacon")]
        on_first = guards[index].channel[part(states, index)] == 1
        for other in {0, 1, 2} - {index}:
            options += [
                np.where(on_first, apply(x, other, (index + 1, 1)), apply(x, other, (index + 1, 2)))
                for x in options
            ]
        return options

    states = np.zeros(1, dtype=np.int64)
    for index in range(3):
        states = union([put(states, index, start) for start in guards[index].starts])
    seen = states
    for slot in range(depth):
        for index in range(3 if slot else 0):
            restarted = [put(states, index, start) for start in guards[index].restarts]
            states = union([states, apply(states, index, "switch"), *restarted])
        for index in range(3):
            states = union([states, *beacons(states, index)])
        for index in range(3):
            states = union([states, apply(states, index, "switch")])
        for channel in (1, 2):
            locals_ = [(guard, part(states, index)) for index, guard in enumerate(guards)]
            if (sum(g.sixths[x] * (g.channel[x] == channel) for g, x in locals_) > 6).any():
                return slot, False
        for index in range(3):
            states = apply(states, index, "tick")
        states = np.setdiff1d(union([states]), seen, assume_unique=True)
        if not len(states):
            return None, True
        seen = union([seen, states])
    return None, False


def test_no_reachable_state_passes_the_limit_with_a_lease_of_1():
    assert search(Guard, lease=1, depth=20) == (None, True)


@pytest.mark.slow
def test_no_reachable_state_passes_the_limit_with_a_lease_of_2():
    assert search(Guard, lease=2, depth=20) == (None, True)


@pytest.mark.parametrize(("broken", "slot"), [(NoQuietPeriod, 0), (NoWaitAfterRestart, 1)])
def test_the_search_finds_a_violation_when_a_rule_is_taken_out(broken, slot):
    assert search(broken, lease=1, depth=20)[0] == slot


class RestartWaitsTheShortestLease(Guard):
    def __init__(self, su, su_spans, longest_lease_slots, first_slot):
        super().__init__(su, su_spans, 1, first_slot)


class AShortPromiseReplacesALongOne(Guard):
    def promise(self, slot, channel, lease_slots):
        if channel == self._promised_channel:
            self._promised_through = -1
        super().promise(slot, channel, lease_slots)


class ALeaseCountsFromArrival(Guard):
    def hear(self, sender, sent_slot, channel, lease_slots):
        super().hear(sender, NOW, channel, lease_slots)


NOW = 100


def one_voter_fails_to_count_another(kind, leases):
    """Searches every state of one SU, of another's record of it, and of its beacons under way.

    A beacon may have any of the leases, and may arrive at any later time, any number of times,
    even after either SU has restarted. Times are kept relative to the present.
    """
    spans, longest = SPANS[:2], max(leases)

    def rebuilt(state):
        _, quiet, promised, held, _ = state
        sender, receiver = kind(1, spans, longest, 0), kind(2, spans, longest, 0)
        sender._quiet_through = quiet
        sender._promised_channel, sender._promised_through = promised
        receiver._others[1].channel, receiver._others[1].through = held
        return sender, receiver

    def state_of(channel, sender, receiver, under_way, passed=0):
        def later(through):
            return max(through - passed, NOW - 1)

        # Of the beacons that name one channel, the one that lasts longest stands for the rest.
        beacons = {n: (at - passed, lease) for n, at, lease in sorted(under_way, key=sum)}
        return (
            channel,
            later(sender._quiet_through),
            (sender._promised_channel, later(sender._promised_through)),
            (receiver._others[1].channel, later(receiver._others[1].through)),
            frozenset((n, at, lease) for n, (at, lease) in beacons.items() if at + lease >= NOW),
        )

    def successors(state):
        channel, *_, under_way = state
        yield state_of(3 - channel, *rebuilt(state), under_way)
        yield state_of(channel, *rebuilt(state), under_way, passed=1)
        yield state_of(channel, kind(1, spans, longest, NOW + 1), rebuilt(state)[1], under_way, 1)
        yield state_of(channel, rebuilt(state)[0], kind(2, spans, longest, NOW), under_way)
        for lease in leases:
            sender, receiver = rebuilt(state)
            sender.promise(NOW, channel, lease)
            yield state_of(channel, sender, receiver, under_way | {(channel, NOW, lease)})
        for named, at, lease in under_way:
            for shorter in range(NOW - at, lease + 1):
                sender, receiver = rebuilt(state)
                receiver.hear(1, at, named, shorter)
                yield state_of(channel, sender, receiver, under_way)

    states = [state_of(1, kind(1, spans, longest, 0), kind(2, spans, longest, 0), set())]
    seen = set(states)
    for state in states:  # grows as it goes
        (sender, receiver), channel = rebuilt(state), state[0]
        if sender.may_vote(NOW, channel) and receiver.sharers(NOW, channel) < 2:
            return True
        states += [each for each in set(successors(state)) if each not in seen]
        seen.update(states[len(seen) :])
    return False


def test_with_varying_leases_and_delayed_beacons_every_voter_counts_every_other():
    assert not one_voter_fails_to_count_another(Guard, leases=(1, 2, 4))


@pytest.mark.parametrize(
    "broken", [RestartWaitsTheShortestLease, AShortPromiseReplacesALongOne, ALeaseCountsFromArrival]
)
def test_that_search_finds_each_mistake_with_long_promises(broken):
    assert one_voter_fails_to_count_another(broken, leases=(1, 2, 4))


class MissesARenewalAfterALapse(Guard):
    def hear(self, sender, sent_slot, channel, lease_slots):
        end, same = self._count.end, channel == self._others[sender].channel
        super().hear(sender, sent_slot, channel, lease_slots)
        self._count.end = end if same else self._count.end


class MissesTheEndOfAPromise(Guard):
    def _count_sharers(self, slot, channel):
        count = super()._count_sharers(slot, channel)
        count.end += 1
        return count


def a_kept_count_is_wrong(kind, spans, slots=5):
    """Searches every order of beacons, late ones too, counts and ticks, against rule 2 itself."""

    def by_rule_2(guard, slot, channel):
        on_roster = [guard._others[su] for su in (2, 3) if slot in range(*spans[su - 1])]
        return 1 + sum(not (x.channel != channel and slot <= x.through) for x in on_roster)

    def key(guard, slot):
        count = guard._count
        promises = [(x.channel, x.through) for x in guard._others.values()]
        return slot, count.sharers, count.channel, count.slot, count.end, *promises

    def copy_of(guard):
        twin = copy(guard)
        twin._count = copy(guard._count)
        twin._others = {su: copy(other) for su, other in guard._others.items()}
        return twin

    states, seen = [(kind(1, spans, 2, 0), 0)], set()
    for guard, slot in states:  # grows as it goes
        successors = [(guard, slot + 1)] if slot + 1 < slots else []
        for channel in (1, 2):
            successors.append((counted := copy_of(guard), slot))
            if counted.sharers(slot, channel) != by_rule_2(guard, slot, channel):
                return True
            for sender, (age, lease) in product((2, 3), [(0, 1), (2, 1)]):
                successors.append((told := copy_of(guard), slot))
                told.hear(sender, slot - age, channel, lease)
        for state in successors:
            if key(*state) not in seen:
                seen.add(key(*state))
                states.append(state)
    return False


@pytest.mark.parametrize("spans", [SPANS, [(0, FOREVER), (2, FOREVER), (0, 3)]])
def test_the_count_that_the_guard_keeps_is_always_the_one_it_would_make_afresh(spans):
    assert not a_kept_count_is_wrong(Guard, spans)


@pytest.mark.parametrize("broken", [MissesARenewalAfterALapse, MissesTheEndOfAPromise])
def test_that_search_finds_a_count_that_is_kept_too_long(broken):
    assert a_kept_count_is_wrong(broken, SPANS)


def test_a_promise_lasts_through_its_lease_and_no_longer():
    guard = Guard(1, SPANS, 16, 0)
    guard.hear(2, 4, 2, 16)
    guard.hear(2, 0, 1, 16)  # delayed, and older
    assert [guard.sharers(slot, 1) for slot in (20, 21)] == [2, 3]


def test_the_roster_is_a_standing_promise():
    guard = Guard(1, [(0, 90), (50, FOREVER), (0, 20)], 16, 0)
    assert [guard.sharers(slot, 1) for slot in (19, 20, 49, 50)] == [2, 1, 1, 2]
    assert [guard.may_vote(slot, 1) for slot in (89, 90)] == [True, False]


def test_forgetting_gives_back_a_silent_sus_budget():
    guard = Guard(1, SPANS, 16, 0, forget_slots=128)
    guard.hear(2, 10, 1, 16)
    assert [guard.sharers(slot, 1) for slot in (127, 128, 137, 138)] == [3, 2, 2, 1]
