"""Agents whose every message matters for a while, and checks that some faults break."""

import random

import coalsense


class Gossip(coalsense.Agent):
    """It draws, observes its outcomes, and leaves channel 1 to a lower SU that it has heard."""

    def __init__(self, patience=2):
        self.patience, self.heard, self.luck = patience, {}, 0

    def choose(self):
        if self.su == 1 or self.draw() < 0.4:
            self.send(self.luck, to=self.su % len(self.sus) + 1 if self.luck else None)
        last = max([slot for su, slot in self.heard.items() if su < self.su], default=-1)
        self.log(heard=len(self.heard))
        is_free = self.su == 1 or self.slot - last > self.patience
        return self.channels[0 if is_free else -1]

    def draw(self):
        return self.rng.random()

    def received(self, sender, value):
        self.heard[sender] = self.slot

    def observe(self, outcome):
        self.luck = int(outcome.delivered and self.su > 1)


class GlobalGossip(Gossip):
    def draw(self):
        return random.random()


class CooperatingGossip(Gossip):
    cooperates = True


class Alone(coalsense.Observer):
    def observe(self, slot):
        self.require(list(slot.channel_of.values()).count(1) < 2, "alone")


class Recovers(coalsense.Observer):
    """It reads the counts only once something has gone wrong."""

    def observe(self, slot):
        shared = list(slot.channel_of.values()).count(1) > 1
        self.require(not (shared and slot.calm_slots + slot.undisturbed_slots > 2), "recovers")


class CountsQuiet(coalsense.Observer):
    """Its verdict hangs on when the last copy was lost, which only the count remembers."""

    def observe(self, slot):
        self.require((slot.number, slot.undisturbed_slots) != (2, 1), "quiet")


class Delivers(coalsense.Observer):
    collisions = 0

    def observe(self, slot):
        self.collisions += "su_collision" in slot.causes.values()

    def metrics(self):
        self.require(self.collisions < 1, "delivers")
        return {}
