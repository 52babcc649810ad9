"""An observer: your own part of the monitor. It sees the truth, and can change nothing."""

from collections import Counter, defaultdict

import coalsense


class Fairness(coalsense.Observer):
    def __init__(self, patience: int = 200) -> None:
        self.patience = patience
        self.bits: defaultdict[int, float] = defaultdict(float)
        self.waited: Counter[int] = Counter()
        self.longest_wait = 0

    # Called for each slot in turn. help(coalsense.Slot) lists all that it holds.
    def observe(self, slot: coalsense.Slot) -> None:
        for su, outcome in slot.outcomes.items():
            self.bits[su] += outcome.bits
            self.waited[su] = 0 if outcome.delivered else self.waited[su] + 1
            self.longest_wait = max(self.longest_wait, self.waited[su])

        # A false condition fails the check of that name, and the run goes on.
        starved = [su for su in slot.sus if self.waited[su] > self.patience]
        self.require(not starved, "served", f"SUs {starved} have waited too long")

    # Called once, at the end. In a sweep, each name is the column metrics.NAME.
    def metrics(self) -> dict[str, float | None]:
        # Jain's index is 1 if all SUs delivered as much, and 1/N if one delivered everything.
        # None leaves the run out of a sweep's mean.
        squares = sum(bits**2 for bits in self.bits.values())
        jain = sum(self.bits.values()) ** 2 / (len(self.bits) * squares) if squares else None
        return {"jain": jain, "longest_wait_slots": self.longest_wait}
