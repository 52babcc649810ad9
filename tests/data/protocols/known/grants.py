"""Request and grant with sequence numbers. SU 1 lends channel 1 for one burst at a time."""

import coalsense

ARBITER, LIMIT, RETRY = 1, 6, 4
BURST, THINK = {2: 3, 3: 2, 4: 2}, {2: 1, 3: 6, 4: 14}


class Arbiter(coalsense.Agent):
    def __init__(self):
        self.queue, self.served, self.owner = {}, {}, None
        self.free_at = self.slot + LIMIT if self.slot else 0
        self.seq, self.until, self.due = None, None, self.slot + self.su - 2

    def choose(self):
        if self.su == ARBITER:
            if self.queue and self.slot >= self.free_at:
                self.owner = next(iter(self.queue))
                seq = self.served[self.owner] = self.queue.pop(self.owner)
                self.free_at = self.slot + LIMIT
                self.send({"seq": seq, "until": self.free_at}, kind="GRANT", to=self.owner)
            return None
        if self.until is not None:
            if self.slot < self.until:
                return 1
            self.send({"seq": self.seq}, kind="DONE", to=ARBITER)
            self.seq, self.until, self.due = None, None, self.slot + THINK[self.su]
        if self.slot >= self.due:
            self.seq = self.slot if self.seq is None else self.seq
            self.send({"seq": self.seq}, kind="REQ", to=ARBITER)
            self.due = self.slot + RETRY
        return None

    def received(self, sender, value):
        kind, seq = value["kind"], value["seq"]
        if kind == "GRANT":
            if seq == self.seq and self.until is None:
                self.until = min(value["until"], self.slot + 1 + BURST[self.su])
        elif kind == "REQ":
            last = self.served.get(sender, -1)
            if seq > last:
                self.queue[sender] = max(seq, self.queue.get(sender, seq))
            elif seq == last:
                until = self.free_at if sender == self.owner else 0
                self.send({"seq": seq, "until": until}, kind="GRANT", to=sender)
        elif sender == self.owner:
            self.owner, self.free_at = None, self.slot


class Exclusive(coalsense.Observer):
    def __init__(self):
        self.used = 0

    def observe(self, slot):
        users = [su for su, channel in slot.channel_of.items() if channel == 1]
        self.require(len(users) <= 1, "exclusive", f"SUs {users} are all on channel 1")
        self.used += bool(users)

    def metrics(self):
        return {"used_slots": self.used}
