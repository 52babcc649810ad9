"""SUs that reserve channels from SU 1, and an observer that checks them."""

from typing import Any

import coalsense

KEEPER, LEASE_SLOTS = 1, 8


class Reservation(coalsense.Agent):
    """A grant names the slot at which it ends, so a late or repeated one can do no harm."""

    def __init__(self) -> None:
        self.channel = self.until = self.ask_at = 0
        # A keeper that restarts has forgotten its grants, and must wait until they have run out.
        self.unknown_until = self.slot + LEASE_SLOTS if self.slot else 0
        self.free_at: dict[int, int] = {}
        self.asking: set[int] = set()

    def choose(self) -> int | None:
        for su in sorted(self.asking)[:16]:  # the most messages that one slot takes
            self.reply(su)
        self.asking.clear()
        if self.slot < self.until and self.channel in self.channels:
            return self.channel
        if self.su != KEEPER and self.slot >= self.ask_at:
            self.send(kind="REQ", to=KEEPER)
            self.ask_at = self.slot + 2  # by then the reply has come, or something was lost
        return None

    def received(self, sender: int, value: dict[str, Any]) -> None:
        if value["kind"] == "REQ":
            self.asking.add(sender)
        elif value["kind"] == "NAK":
            self.ask_at = max(self.ask_at, value["until"])
        elif value["until"] > self.until:
            self.channel, self.until = value["channel"], value["until"]
            self.ask_at = self.until + 1  # those who were refused ask first

    def reply(self, su: int) -> None:
        free_at, channel = min((self.free_at.get(n, self.unknown_until), n) for n in self.channels)
        if free_at > self.slot:
            self.send({"until": free_at}, kind="NAK", to=su)
        else:
            until = self.free_at[channel] = self.slot + LEASE_SLOTS
            self.send({"channel": channel, "until": until}, kind="GRANT", to=su)


class Exclusive(coalsense.Observer):
    unused_slots = 0

    def observe(self, slot: coalsense.Slot) -> None:
        held = [channel for channel in slot.channel_of.values() if channel]
        self.require(len(held) == len(set(held)), "exclusive", f"channels {slot.channel_of}")
        can_reserve = KEEPER in slot.sus and len(slot.sus) > 1
        self.unused_slots = self.unused_slots + 1 if can_reserve and not held else 0
        waited = min(self.unused_slots, slot.calm_slots)
        self.require(waited <= 2 * LEASE_SLOTS, "progress", "nobody has a channel")
