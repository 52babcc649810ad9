"""Agents with one bug each, which one fault of the right kind brings out."""

import os

import coalsense


class Ticker(coalsense.Agent):
    """SU 1 holds channel 1 and sends each slot's number. A confused SU takes that channel too."""

    def __init__(self):
        self.last, self.confused = -1, False

    def choose(self):
        if self.su == 1:
            self.send(self.slot, bits=16)
        return 1 if self.su == 1 or self.confused else None


class Repeated(Ticker):
    def received(self, sender, value):
        self.confused |= value == self.last
        self.last = value


class Reordered(Ticker):
    def received(self, sender, value):
        self.confused |= value < self.last
        self.last = value


class Raising(Ticker):
    def received(self, sender, value):
        if value == self.last:
            raise KeyError(value)
        assert value > self.last
        self.last = value


class Asking(Ticker):
    """An SU that misses a tick asks, and is confused only if it misses the answer too."""

    def __init__(self):
        super().__init__()
        self.asked = self.answered = None

    def choose(self):
        if self.su > 1 and self.asked is None and self.last < self.slot - 1:
            self.asked = self.slot
            self.send("ask")
        self.confused = self.asked is not None and self.slot > self.asked + 1 and not self.answered
        return super().choose()

    def received(self, sender, value):
        if value == "ask" and self.su == 1:
            self.send("answer")
        self.answered = self.answered or value == "answer"
        self.last = value if isinstance(value, int) else self.last


class Unrepeatable(Ticker):
    def choose(self):
        self.log(luck=(luck := os.urandom(1)[0]))
        return 1 if self.su == 1 or luck % 2 else None
