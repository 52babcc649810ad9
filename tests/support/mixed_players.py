"""The users' classes that `mixes` draws from."""

import random
from collections import defaultdict, deque

import numpy as np

import coalsense


def scripted_channel(su, slot):
    """A channel from 1 to 3, or 0 to sit out. It needs no memory, so `env` can play it too."""
    return (su + slot // (3 + su)) % 4


class Scripted(coalsense.Agent):
    def choose(self):
        channel = scripted_channel(self.su, self.slot)
        return channel if channel in self.channels else None


class Learner(coalsense.Agent):
    """Its choice depends on all that it is told, so that any difference reaches the digest."""

    def __init__(self):
        self.steps = self.slot + len(self.sus)

    def choose(self):
        told = sum(self.pu_snr.values()) * 1000 + sum(self.link_bps.values())
        steps = self.steps + int(told) + int(self.rng.random() < 0.1)
        return self.channels[steps % len(self.channels)]

    def observe(self, outcome):
        self.steps += (not outcome.idle) + int(outcome.bits)


class Talker(Learner):
    def choose(self):
        channel = super().choose()
        self.send(channel, bits=3)
        return channel

    def received(self, sender, value):
        self.steps += sender * value


class CooperatingScripted(Scripted):
    cooperates = True


class CooperatingLearner(Learner):
    cooperates = True

    def observe(self, outcome):
        super().observe(outcome)
        self.steps += sum(self.option(channel) is None for channel in self.channels)


class CooperatingTalker(Talker):
    cooperates = True


class Restless(coalsense.Policy):
    """It asks for less gain after each change of the network."""

    def __init__(self):
        self.changes = self.slot % 2

    def network_changed(self):
        self.changes += 1

    def prefers(self, here, there):
        return there.rate_bps > here.rate_bps * (1 + 1 / (1 + self.changes))


class Fickle(coalsense.Policy):
    """Its shares depend on how often they were asked for."""

    asked = 0

    def shares(self, log_fas, mac):
        self.asked += 1
        return [1 + (self.asked + index) % 3 for index in range(len(log_fas))]


class Hoarder(coalsense.Agent):
    """It keeps many kinds of thing, and draws from every generator."""

    def __init__(self):
        self.own, self.note = random.Random(), self.log
        self.counts = defaultdict(lambda: 0)
        self.same_counts, self.last = self.counts, deque(maxlen=3)
        self.sums, self.seen = np.zeros(4), set()

    def choose(self):
        draws = self.own.random(), random.random(), np.random.normal(), self.rng.random()
        self.sums += draws
        told = sum(self.same_counts.values()) + sum(x.bits for x in self.last) + len(self.seen)
        self.note(told=told, sums=self.sums)
        return self.channels[int(abs(self.sums.sum()) * 100 + told) % len(self.channels)]

    def observe(self, outcome):
        self.counts[outcome.channel] += 1
        self.last.append(outcome)
        self.seen.add((outcome.channel, outcome.idle))


class Tallying(coalsense.Observer):
    """Its checks depend on all that it has been shown."""

    total = 0

    def observe(self, slot):
        self.total += len(slot.busy) + slot.calm_slots + slot.undisturbed_slots
        self.total += sum(len(each) for each in slot.state.values())
        self.require(self.total % 3, "third")

    def metrics(self):
        self.require(self.total % 2, "odd")
        return {}
