"""`robust`: the same game, with beacons that repair the views and carry the guard's promises."""

from collections.abc import Sequence

from agent.knowledge import Knowledge
from agent.part import Duty, Handlers
from agent.protocols.for_the_game import GameProtocol
from agent.protocols.forgetting import Forgetting
from agent.protocols.responder import Responder
from agent.settings import ProtocolSettings
from controlbus.messages import Beacon, Fa, Message
from controlbus.slot import CONTEND_PHASE


class Robust(GameProtocol):
    """The protocol with repair.

    An SU repeats its record every `beacon_slots`, staggered by id, and keeps what it hears.
    """

    repairs = True
    retry_slots = 8

    def __init__(
        self, settings: ProtocolSettings, knowledge: Knowledge, responder: Responder
    ) -> None:
        super().__init__(settings, knowledge, responder)
        self._period_slots = settings.beacon_slots
        self._forgetting = Forgetting(knowledge, settings.silence_slots)

    @property
    def duties(self) -> Sequence[Duty]:
        return self._forgetting.duty, Duty(self._beacon_is_due, self._beacon), *super().duties

    @property
    def handlers(self) -> Handlers:
        return {**super().handlers, Beacon: self._on_beacons}

    @property
    def listening_slots(self) -> int:
        return 2 * self._settings.beacon_slots

    def announce(self, was_away: bool) -> list[Message]:
        if was_away:
            self._forgetting.listen_afresh()
        return super().announce(was_away)

    def must_ask(self, channel: int) -> bool:
        return not self._knowledge.knows(channel)

    def has_answers(self, sus: Sequence[int]) -> bool:
        return True

    def _beacon_is_due(self, slot: int) -> bool:
        knowledge = self._knowledge
        return (slot + knowledge.su) % self._period_slots == 0 and slot != knowledge.stated_slot

    def _beacon(self) -> list[Message]:
        self._knowledge.stated_slot = self._knowledge.slot
        return [self._record()]

    def _record(self) -> Beacon:
        return self._responder.present_rates(Beacon, CONTEND_PHASE)

    def _on_beacons(self, beacons: Sequence[Beacon]) -> None:
        self._knowledge.view.learn_rates(beacons)

    def _on_rates(self, messages: Sequence[Fa]) -> None:
        self._knowledge.view.learn_rates(messages)
