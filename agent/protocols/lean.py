"""`lean`: `robust` without the votes and beacons that say nothing."""

from collections.abc import Sequence
from operator import attrgetter

from agent.part import Duty
from agent.protocols.robust import Robust
from controlbus.messages import MAX_LEVEL, Announce, Beacon, FaRate, LeanBeacon, Message
from controlbus.slot import CONTEND_PHASE

_FAST_BEACONS = 4
_LEVELS = (0,) * _FAST_BEACONS + (1, 1, 2, 2, 3, 3, MAX_LEVEL)
"""How often the period has doubled, by the number of beacons since the last news."""


class Lean(Robust):
    """`robust` with beacons whose period doubles while nothing changes, as in Trickle (RFC 6206).

    The lease doubles with it, and the slowest beacons leave out the FA rates. Any news brings back
    the first period: a change in this SU's view, or another SU that announces itself or asks.
    """

    slowdown = 1 << MAX_LEVEL
    variants = (LeanBeacon,)
    sends_every_vote = False  # a missing vote already reads as "busy"

    _calm_beacons = 0
    """How many beacons this SU has sent since the last news."""
    _view_digest = _asks_until = 0

    @property
    def duties(self) -> Sequence[Duty]:
        forget, *speak = super().duties
        return forget, Duty(self._has_news, self._note_news), *speak

    def announce(self, was_away: bool) -> list[Message]:
        self._set_calm(0)
        if was_away:  # it cannot know what it has missed
            self._asks_until = self._knowledge.slot + _FAST_BEACONS * self._settings.beacon_slots
        return super().announce(was_away)

    def _has_news(self, slot: int) -> bool:
        """Whether the view has changed, or the SU is awake.

        An SU that is awake may be about to move, and a long promise would then silence it.
        """
        if self._knowledge.view.digest != self._view_digest:
            return True
        return self._calm_beacons > 0 and not self.is_asleep()

    def _note_news(self) -> list[Message]:
        self._view_digest = self._knowledge.view.digest
        self._set_calm(0)
        return []

    def _set_calm(self, beacons: int) -> None:
        self._calm_beacons = min(beacons, len(_LEVELS) - 1)
        self._period_slots = self._settings.beacon_slots << _LEVELS[self._calm_beacons]

    def _record(self) -> Beacon:
        knowledge = self._knowledge
        asks = knowledge.slot < self._asks_until or self._responder.lacks_rates()
        self._set_calm(0 if asks else self._calm_beacons + 1)
        level, size = _LEVELS[self._calm_beacons], 1
        rates: tuple[FaRate, ...] = ()
        if level < MAX_LEVEL:
            full = super()._record()
            size, rates = full.size, full.rates
        header = knowledge.header(CONTEND_PHASE)
        return LeanBeacon(*header, knowledge.snr_version, size, rates, level, int(asks))

    def _on_announces(self, announces: Sequence[Announce]) -> None:
        self._set_calm(0)
        super()._on_announces(announces)

    def _on_beacons(self, beacons: Sequence[Beacon]) -> None:
        if any(map(attrgetter("asks"), beacons)):
            self._set_calm(0)
        super()._on_beacons(beacons)
