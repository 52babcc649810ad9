"""Two lost copies in a row put both SUs on channel 1. Only Exclusive can see that."""

import coalsense


class Standby(coalsense.Agent):
    heard = -1

    def choose(self):
        if self.su == 1:
            self.send(1, bits=1)
        self.log(heard={1: self.heard})
        return 1 if self.su == 1 or self.slot - self.heard > 2 else None

    def received(self, sender, value):
        self.heard = self.slot


class Exclusive(coalsense.Observer):
    def observe(self, slot):
        self.require(slot.channel_of[2] is None, "exclusive")


class Returns(coalsense.Observer):
    def observe(self, slot):
        return slot.channel_of[2] is None


class Async(coalsense.Observer):
    async def observe(self, slot):
        self.require(slot.channel_of[2] is None, "exclusive")


class Misspelt(coalsense.Observer):
    def obsreve(self, slot):
        self.require(slot.channel_of[2] is None, "exclusive")


class ForgotAll(coalsense.Observer):
    def observe(self, slot):
        self.require((slot.channel_of[su] is None for su in slot.sus if su != 1), "exclusive")


class NeverCalm(coalsense.Observer):
    def observe(self, slot):
        self.require(slot.calm_slots < 3, "recovery")
