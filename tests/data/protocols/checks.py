import coalsense


class Exclusive(coalsense.Observer):
    def __init__(self, channel=1):
        self.channel, self.unused = channel, 0

    def observe(self, slot):
        holders = [su for su, channel in slot.channel_of.items() if channel == self.channel]
        self.require(len(holders) <= 1, "exclusive", f"SUs {holders} all hold it")
        self.unused += not holders

    def metrics(self):
        return {"unused_slots": self.unused}


class Counting(Exclusive):
    """Counts what the monitor counts too, and sums up all else that it is shown."""

    def __init__(self):
        super().__init__()
        self.counts = dict.fromkeys(("successes", "su_collisions", "pu_hits", "calm", "names"), 0)
        self.bits = 0.0

    def observe(self, slot):
        super().observe(slot)
        hit = {slot.channel_of[su] for su, cause in slot.causes.items() if cause == "pu_hit"}
        assert hit <= set(slot.busy)
        self.counts["successes"] += sum(each.delivered for each in slot.outcomes.values())
        self.counts["su_collisions"] += list(slot.causes.values()).count("su_collision")
        self.counts["pu_hits"] += len(hit)
        self.counts["calm"] += slot.calm_slots
        self.counts["names"] += sum(map(len, slot.state.values()))
        self.bits += sum(each.bits for each in slot.outcomes.values())

    def metrics(self):
        return super().metrics() | self.counts | {"bits": self.bits}
