import random

import coalsense


class Talker(coalsense.Agent):
    cooperates = True

    def choose(self):
        self.send(self.slot % 4, bits=2)
        self.send({"su": self.su})
        self.log(draw=int(self.rng.integers(9)))
        return random.choice([None, *self.channels])
