"""What the protocols of the paper's game share, and what a search may ask of them."""

from collections.abc import Callable, Sequence
from typing import ClassVar

from agent.knowledge import Knowledge
from agent.part import Duty, Handlers
from agent.protocols.base import Protocol
from agent.protocols.responder import Responder
from agent.settings import ProtocolSettings
from controlbus.messages import Announce, Fa, Message
from controlbus.slot import CONTEND_PHASE


class GameProtocol(Protocol):
    """One SU's announcements and FA rates, and what it does when others' are missing."""

    SETTINGS = "_settings is_asleep"

    repairs: ClassVar[bool]
    """Whether SUs repeat themselves. Only then can they keep a guard, or forget the silent."""
    slowdown: ClassVar[int] = 1
    """How many times longer than at first a beacon's period and lease can become."""
    retry_slots: ClassVar[int] = 0
    """For how many slots in a row a missing FA rate is worth asking for again."""
    sends_every_vote: ClassVar[bool] = True
    """Whether a vote goes out even if no other SU could transmit on it. Agents follow this too."""

    is_asleep: Callable[[], bool] = staticmethod(lambda: True)
    """Whether the SU has stopped looking for a better channel. A search puts its own here."""

    def __init__(
        self, settings: ProtocolSettings, knowledge: Knowledge, responder: Responder
    ) -> None:
        self._settings, self._knowledge, self._responder = settings, knowledge, responder

    @property
    def duties(self) -> Sequence[Duty]:
        return (Duty(self._responder.has_new_snrs, self._responder.new_rates),)

    @property
    def handlers(self) -> Handlers:
        return {Announce: self._on_announces, Fa: self._on_rates}

    @property
    def listening_slots(self) -> int:
        """How long an SU that has been away takes to learn where the others are."""
        return 1

    def announce(self, was_away: bool) -> list[Message]:
        knowledge = self._knowledge
        knowledge.stated_slot = knowledge.slot
        return [Announce(*knowledge.header(CONTEND_PHASE), knowledge.snr_version)]

    def news(self) -> list[Message]:
        return self._responder.news()

    def must_ask(self, channel: int) -> bool:
        """Whether a probe must ask this channel's SUs for their FA rates."""
        raise NotImplementedError

    def has_answers(self, sus: Sequence[int]) -> bool:
        """Whether, after a probe, the FA rates that are held for these SUs may be used."""
        raise NotImplementedError

    def _on_announces(self, announces: Sequence[Announce]) -> None:
        self._knowledge.view.learn_places(announces)

    def _on_rates(self, messages: Sequence[Fa]) -> None:
        raise NotImplementedError
