"""An agent that uses every form of `send`, and whose choices depend on all that it hears."""

import coalsense

MESSAGES = {"REQ": {"channel": 3, "Price": 8}, "ACK": {"price": 8}, "NAK": {}}


class Caller(coalsense.Agent):
    heard = replies = 0

    def choose(self):
        self.replies = 0
        channel = self.channels[self.heard % len(self.channels)]
        self.send({"Price": self.heard, "channel": channel}, kind="REQ", to="channel")
        if self.slot % 3 == self.su % 3:
            self.send(kind="NAK")
            self.send("plain", to=self.su % 2 + 1)
        return None if self.heard % 7 == 6 else channel

    def received(self, sender, value):
        self.heard = (3 * self.heard + sender + len(repr(value))) % 256
        if value != "plain" and value["kind"] == "REQ" and self.replies < 13:
            self.replies += 1
            self.send({"price": value["Price"]}, kind="ACK", to=sender)


class SharingCaller(Caller):
    cooperates = True
