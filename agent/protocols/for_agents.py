"""What the SU of an agent says besides the agent's own messages. Its lease is 0."""

from collections.abc import Sequence

from agent.knowledge import Knowledge
from agent.part import Duty, Handlers
from agent.protocols.base import Protocol
from agent.protocols.forgetting import Forgetting
from agent.protocols.responder import Responder
from agent.settings import ProtocolSettings
from controlbus.messages import Beacon, Fa, Message, SlotBeacon
from controlbus.slot import CONTEND_PHASE, SENSE_PHASE


class AgentProtocol(Protocol):
    """The protocol of agents. This one promises nothing, so each SU counts the whole roster."""

    def promise(self) -> list[Message]:
        """What the SU says once its agent has chosen a channel."""
        return []


class SlotPromises(AgentProtocol):
    """The protocol of agents that cooperate: a beacon in every slot, and then the SU's FA rate."""

    variants = (SlotBeacon,)

    def __init__(
        self, settings: ProtocolSettings, knowledge: Knowledge, responder: Responder
    ) -> None:
        self._knowledge, self._responder = knowledge, responder
        self._repeat_slots = settings.beacon_slots
        self._forgetting = Forgetting(knowledge, settings.silence_slots)

    @property
    def duties(self) -> Sequence[Duty]:
        return (self._forgetting.duty,)

    @property
    def handlers(self) -> Handlers:
        return dict.fromkeys((Beacon, Fa), self._knowledge.view.learn_rates)

    def announce(self, was_away: bool) -> list[Message]:
        """Note a return. Nothing is sent, since this slot's beacon says where the SU is."""
        if was_away:
            self._forgetting.listen_afresh()
        return []

    def promise(self) -> list[Message]:
        knowledge = self._knowledge
        return [SlotBeacon(*knowledge.header(CONTEND_PHASE), knowledge.snr_version, 1, ())]

    def news(self) -> list[Message]:
        """The SU's FA rate. Others need those for one SU fewer and one more only for an option.

        So those go out when they are new, and every `beacon_slots` in case they were lost.
        """
        knowledge, responder = self._knowledge, self._responder
        if not knowledge.channel:
            return []
        if (knowledge.slot + knowledge.su) % self._repeat_slots == 0:
            return [responder.present_rates(Fa, SENSE_PHASE)]
        size = len(knowledge.view.members(knowledge.channel))
        return responder.news() or [knowledge.rates_message(Fa, SENSE_PHASE, size, size)]
