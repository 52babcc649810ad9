"""When an SU repeats its record, and how long it promises to stay where it is."""

from collections.abc import Sequence
from typing import cast

from agent.guard import Guard
from agent.knowledge import Knowledge
from agent.player import Player
from agent.responder import Responder
from agent.settings import Protocol
from controlbus.messages import CONTEND_PHASE, MAX_LEVEL, Announce, Beacon, LeanBeacon, Rate

_FAST_BEACONS = 4
_LEVELS = (0,) * _FAST_BEACONS + (1, 1, 2, 2, 3, 3, MAX_LEVEL)
"""How often the period has doubled, by the number of beacons since the last news."""


class Beacons:
    """`robust`: a beacon every `beacon_slots`, staggered by id. Under `paper` there are none."""

    def __init__(
        self, knowledge: Knowledge, responder: Responder, player: Player, protocol: Protocol
    ) -> None:
        self.guard: Guard | None = None
        self._knowledge, self._responder, self._player = knowledge, responder, player
        self._protocol, self._lease_slots = protocol, protocol.lease_slots

    def announce(self, was_away: bool) -> Announce:
        knowledge = self._knowledge
        self._promise(self._lease_slots)
        header = knowledge.su, knowledge.slot, CONTEND_PHASE, knowledge.channel
        return Announce(*header, knowledge.snr_version)

    def is_due(self, slot: int) -> bool:
        return self._is_turn(slot, level=0) and self._protocol.robust

    def beacon(self) -> Beacon | None:
        """This slot's beacon, if one is due."""
        if not self.is_due(self._knowledge.slot):
            return None
        self._promise(self._lease_slots)
        return self._responder.present_rates(Beacon, CONTEND_PHASE)

    def on_announce(self, announce: Announce) -> None:
        if self.guard is not None:
            self.guard.hear(announce.sender, announce.slot, announce.channel, self._lease_slots)
        self._knowledge.on_statement(announce)

    def on_beacons(self, beacons: Sequence[Beacon]) -> None:
        if self.guard is not None:
            hear, lease_slots = self.guard.hear, self._lease_slots
            for beacon in beacons:
                hear(beacon.sender, beacon.slot, beacon.channel, lease_slots)
        self._knowledge.view.learn_rates(beacons)

    def _is_turn(self, slot: int, level: int) -> bool:
        return (slot + self._knowledge.su) % (self._protocol.beacon_slots << level) == 0

    def _promise(self, lease_slots: int) -> None:
        if self.guard is not None:
            self.guard.promise(self._knowledge.slot, self._knowledge.channel, lease_slots)


class TrickleBeacons(Beacons):
    """`lean`: as in Trickle (RFC 6206), the period doubles while nothing changes.

    The lease doubles with it, and the slowest beacons leave out the FA rates. Any news brings back
    the first period: a change in this SU's view, or another SU that announces itself or asks.
    """

    def __init__(
        self, knowledge: Knowledge, responder: Responder, player: Player, protocol: Protocol
    ) -> None:
        super().__init__(knowledge, responder, player, protocol)
        self._calm_beacons = 0
        """Those that were sent since the last news."""
        self._view_digest = self._asks_until = 0

    def announce(self, was_away: bool) -> Announce:
        self._calm_beacons = 0
        if was_away and self._knowledge.slot:  # it cannot know what it has missed
            self._asks_until = self._knowledge.slot + _FAST_BEACONS * self._protocol.beacon_slots
        return super().announce(was_away)

    def is_due(self, slot: int) -> bool:
        return self._is_turn(slot, 0 if self._has_news() else _LEVELS[self._calm_beacons])

    def beacon(self) -> Beacon | None:
        knowledge = self._knowledge
        if self._has_news():
            self._view_digest, self._calm_beacons = knowledge.view.digest, 0
        if not self._is_turn(knowledge.slot, _LEVELS[self._calm_beacons]):
            return None
        asks = knowledge.slot < self._asks_until or self._responder.lacks_rates()
        self._calm_beacons = 0 if asks else min(self._calm_beacons + 1, len(_LEVELS) - 1)
        level = _LEVELS[self._calm_beacons]
        self._promise(self._lease_slots << level)
        size = 1
        rates: tuple[Rate, ...] = ()
        if level < MAX_LEVEL:
            full = self._responder.present_rates(Beacon, CONTEND_PHASE)
            size, rates = full.size, full.rates
        header = knowledge.su, knowledge.slot, CONTEND_PHASE, knowledge.channel
        return LeanBeacon(*header, knowledge.snr_version, size, rates, level, int(asks))

    def on_announce(self, announce: Announce) -> None:
        self._calm_beacons = 0
        super().on_announce(announce)

    def on_beacons(self, beacons: Sequence[Beacon]) -> None:
        guard = self.guard
        for beacon in cast("Sequence[LeanBeacon]", beacons):
            if beacon.asks:
                self._calm_beacons = 0
            if guard is not None:
                lease_slots = self._lease_slots << beacon.level
                guard.hear(beacon.sender, beacon.slot, beacon.channel, lease_slots)
        self._knowledge.view.learn_rates(beacons)

    def _has_news(self) -> bool:
        """An SU that is awake may be about to move, and a long promise would then silence it."""
        return self._knowledge.view.digest != self._view_digest or not self._player.asleep
