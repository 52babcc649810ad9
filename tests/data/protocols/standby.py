import coalsense


class Standby(coalsense.Agent):
    """SU 1 holds channel 1 and says so in every slot. SU 2 takes over when that stops."""

    def __init__(self, patience=2):
        self.patience, self.heard = patience, -1

    def choose(self):
        if self.su == 1:
            self.send(1, bits=1)
            return 1
        return 1 if self.su == 2 and self.slot - self.heard > self.patience else None

    def received(self, sender, value):
        self.heard = self.slot
