import coalsense


class Seat(coalsense.Agent):
    def __init__(self, fixed=False):
        self.fixed = fixed

    def choose(self):
        n = len(self.channels)
        # bug: a stride of 2 wraps on an even number of channels; the fix is a stride of 1
        return self.channels[(self.su - 1) * (1 if self.fixed else 2) % n]


class Apart(coalsense.Observer):
    def observe(self, slot):
        on = list(slot.channel_of.values())
        self.require(len(set(on)) == len(on), "apart", f"channels {on}")
