"""Bounded retransmission: SU 1 sends chunks to SU 2, and gives up after `retries` repeats."""

import coalsense


class Transfer(coalsense.Agent):
    def __init__(self, chunks=16, retries=2):
        self.left, self.retries, self.tries = chunks, retries, 0

    def choose(self):
        if self.su == 1 and self.left and self.slot % 2 == 0:
            self.tries += 1
            if self.tries <= self.retries + 1:
                self.send(kind="DATA", to=2)
            else:
                self.left = 0
                self.log(gave_up=True)
        return

    def received(self, sender, value):
        if value["kind"] == "DATA":
            self.send(kind="ACK", to=1)
        else:
            self.left, self.tries = self.left - 1, 0


class Completes(coalsense.Observer):
    def observe(self, slot):
        self.require(not slot.state[1].get("gave_up"), "completes")
