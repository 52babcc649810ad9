"""A cluster head leases channel 1 to its members. A holder may renew once."""

import coalsense

HEAD, TERM, MARGIN, RETRY, REST = 1, 6, 5, 2, 8
FIRST = {2: 6, 3: 10, 4: 23}


class Lease(coalsense.Agent):
    def __init__(self):
        self.holder, self.renewed = None, False
        self.until = self.slot + TERM if self.su == HEAD else 0
        self.due = max(self.slot, FIRST.get(self.su, 0))
        self.grants = 0

    def choose(self):
        if self.su == HEAD:
            return None
        if self.grants and self.slot >= self.until:
            self.grants, self.due = 0, self.slot + REST
        wanted = self.grants == 0 or (self.grants == 1 and self.until - self.slot <= MARGIN)
        if wanted and self.slot >= self.due:
            self.send(kind="ASK", to=HEAD)
            self.due = self.slot + RETRY
        return 1 if self.slot < self.until else None

    def received(self, sender, value):
        if value["kind"] == "LEASE":
            if value["until"] > max(self.until, self.slot + 1):
                self.until, self.grants = value["until"], self.grants + 1
            return
        if self.slot + 1 >= self.until:
            self.holder, self.renewed = sender, False
            self.until = self.slot + 1 + TERM
        elif sender != self.holder:
            return
        elif not self.renewed and self.until - self.slot <= MARGIN:
            self.until, self.renewed = self.until + TERM, True
        self.send({"until": self.until}, kind="LEASE", to=sender)


class Exclusive(coalsense.Observer):
    def __init__(self):
        self.used = 0

    def observe(self, slot):
        users = [su for su, channel in slot.channel_of.items() if channel == 1]
        self.require(len(users) <= 1, "exclusive", f"SUs {users} are all on channel 1")
        self.used += bool(users)

    def metrics(self):
        return {"used_slots": self.used}
