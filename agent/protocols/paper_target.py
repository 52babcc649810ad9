"""`paper` with `bus.exchange = "target"`: a probe asks only the channel being tried."""

from collections.abc import Sequence

from agent.part import Duty
from agent.protocols.paper import Paper
from controlbus.messages import Fa, Message
from controlbus.slot import CONTEND_PHASE, SENSE_PHASE


class PaperTarget(Paper):
    """The exchange of section III-C. Partners volunteer their FA rates, and keep each other's.

    Nothing is repeated, so an SU that misses a partner's rates may be unable to judge any move.
    """

    _sent_for: tuple[int, tuple[int, ...]] | None = None
    """The SU's channel and its members, when it last volunteered its rates."""

    @property
    def duties(self) -> Sequence[Duty]:
        return (Duty(self._responder.has_new_snrs, self._new_rates),)

    def announce(self, was_away: bool) -> list[Message]:
        self._sent_for = None
        return super().announce(was_away)

    def _new_for_partners(self) -> list[Message]:
        return [] if self._sent_for == self._coalition() else self._volunteer(SENSE_PHASE)

    def must_ask(self, channel: int) -> bool:
        return channel != self._knowledge.channel

    def has_answers(self, sus: Sequence[int]) -> bool:
        _, members = self._coalition()
        return super().has_answers([su for su in sus if su not in members])

    def _new_rates(self) -> list[Message]:
        return self._volunteer(CONTEND_PHASE)

    def _volunteer(self, phase: int) -> list[Message]:
        """The rates that a partner needs for eq. (3): at the present size, and without it."""
        _, members = self._sent_for = self._coalition()
        size = len(members)
        self._knowledge.own.centre(size)
        return [self._knowledge.rates_message(Fa, phase, size - 1, size)]

    def _coalition(self) -> tuple[int, tuple[int, ...]]:
        channel = self._knowledge.channel
        return channel, self._knowledge.view.members(channel)
