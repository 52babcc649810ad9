import coalsense


class Standby(coalsense.Agent):
    """SU 2 takes the channel after two lost BEATs; and in slot 3, after one lost CONFIG."""

    def __init__(self, fix_b=False):
        self.heard, self.configured = -1, fix_b

    def choose(self):
        if self.su == 1:
            self.send(kind="BEAT")
            if self.slot == 1:
                self.send(kind="CONFIG")
            return 1
        return 1 if self.slot - self.heard > 2 or (self.slot >= 3 and not self.configured) else None

    def received(self, sender, value):
        if value["kind"] == "BEAT":
            self.heard = self.slot
        else:
            self.configured = True


class Exclusive(coalsense.Observer):
    def observe(self, slot):
        self.require(slot.channel_of[2] is None, "exclusive")
