"""Stop-and-wait handover: SU 1 leads its cluster from channel to channel."""

import coalsense

HEAD, MOD, DWELL, RETRY = 1, 8, 3, 2


class Hop(coalsense.Agent):
    def __init__(self):
        self.channel, self.target = 1, 1
        self.seq, self.hops = 0, 0
        self.waiting, self.due = set(), self.slot
        self.boot, self.expected = self.slot if self.su == HEAD else -1, None

    def choose(self):
        if self.su == HEAD and self.slot >= self.due:
            if not self.waiting:
                self.target = self.channel % len(self.channels) + 1
                self.waiting = set(self.sus) - {HEAD}
            hop = {"boot": self.boot, "seq": self.seq, "channel": self.target}
            for su in sorted(self.waiting):
                self.send(hop, kind="HOP", to=su)
            self.due = self.slot + RETRY
        return self.channel

    def received(self, sender, value):
        seq = value["seq"]
        if value["kind"] == "HOP":
            if value["boot"] < self.boot:
                return
            if value["boot"] > self.boot:
                self.boot, self.expected = value["boot"], seq
            if seq == self.expected:
                self.channel, self.expected = value["channel"], (seq + 1) % MOD
                self.send({"seq": seq}, kind="ACK", to=HEAD)
            elif seq < self.expected:
                self.send({"seq": seq}, kind="ACK", to=HEAD)
        elif seq == self.seq and sender in self.waiting:
            self.waiting.remove(sender)
            if not self.waiting:
                self.channel, self.due = self.target, self.slot + DWELL - 1
                self.seq, self.hops = (seq + 1) % MOD, self.hops + 1
                self.log(hops=self.hops)


class Progress(coalsense.Observer):
    def __init__(self):
        self.hops, self.since = 0, 0

    def observe(self, slot):
        hops = slot.state.get(HEAD, {}).get("hops", 0)
        if hops != self.hops or len(slot.sus) < 3:
            self.hops, self.since = hops, slot.number
        stuck = min(slot.number - self.since, slot.calm_slots)
        self.require(stuck < 8, "progress", f"no handover has completed since slot {self.since}")

    def metrics(self):
        return {"hops": self.hops}
