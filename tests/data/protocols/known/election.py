"""Leader election in fixed terms. A majority gives channel 1 for the rest of the term."""

import coalsense

TERM, STAGGER, ROUND = 13, 5, 2


class Elect(coalsense.Agent):
    def __init__(self):
        self.term, self.voted, self.ballots = self.slot // TERM, None, set()
        self.eligible = self.slot + ROUND if self.slot % TERM else self.slot

    def choose(self):
        term, offset = divmod(self.slot, TERM)
        if term != self.term:
            self.term, self.voted, self.ballots = term, None, set()
        rank = (self.su - 1 - term) % len(self.sus)
        if offset == rank * STAGGER and self.may_vote(self.su):
            self.voted, self.ballots = self.su, {self.su}
            self.send({"term": term}, kind="STAND")
        leading = 2 * len(self.ballots) > len(self.sus)
        self.log(term=term, leading=leading)
        return 1 if leading else None

    def may_vote(self, candidate):
        return self.slot >= self.eligible and self.voted in (None, candidate)

    def received(self, sender, value):
        if value["term"] != self.term:
            return
        if value["kind"] == "STAND":
            if self.may_vote(sender):
                self.voted = sender
                self.send({"term": self.term}, kind="BALLOT", to=sender)
        elif self.voted == self.su:
            self.ballots.add(sender)


class Exclusive(coalsense.Observer):
    def __init__(self):
        self.used = 0

    def observe(self, slot):
        users = [su for su, channel in slot.channel_of.items() if channel == 1]
        self.require(len(users) <= 1, "exclusive", f"SUs {users} are all on channel 1")
        self.used += bool(users)

    def metrics(self):
        return {"used_slots": self.used}
