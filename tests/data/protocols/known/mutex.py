"""Ricart-Agrawala mutual exclusion for channel 1, with Lamport clocks."""

import coalsense

WANTS = {1: (0, 22), 2: (6, 34), 3: (7, 30), 4: (16, 24)}
BURST, RETRY = 2, 3


class Mutex(coalsense.Agent):
    def __init__(self):
        self.clock, self.stamp = self.slot, None
        self.due = self.next_want()
        self.missing, self.deferred, self.left = set(), {}, 0

    def next_want(self):
        return min((at for at in WANTS[self.su] if at >= self.slot), default=float("inf"))

    def choose(self):
        if self.stamp is not None and not self.missing:
            if self.left:
                self.left -= 1
                return 1
            for su, stamp in sorted(self.deferred.items()):
                self.send({"stamp": stamp}, kind="OK", to=su)
            self.stamp, self.deferred, self.due = None, {}, self.next_want()
        if self.slot >= self.due:
            if self.stamp is None:
                self.clock += 1
                self.stamp, self.left = self.clock, BURST
                self.missing = set(self.sus) - {self.su}
            self.send({"stamp": self.stamp}, kind="REQ")
            self.due = self.slot + RETRY
        return None

    def received(self, sender, value):
        stamp = value["stamp"]
        if value["kind"] == "OK":
            if stamp == self.stamp:
                self.missing.discard(sender)
            return
        self.clock = max(self.clock, stamp)
        if self.stamp is not None and (not self.missing or self.stamp < stamp):
            self.deferred[sender] = max(stamp, self.deferred.get(sender, 0))
        else:
            self.send({"stamp": stamp}, kind="OK", to=sender)


class Exclusive(coalsense.Observer):
    def __init__(self):
        self.used = 0

    def observe(self, slot):
        users = [su for su, channel in slot.channel_of.items() if channel == 1]
        self.require(len(users) <= 1, "exclusive", f"SUs {users} are all on channel 1")
        self.used += bool(users)

    def metrics(self):
        return {"used_slots": self.used}
