"""The top layer that leaves the choice of a channel to an Agent."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

from agent.knowledge import Knowledge
from agent.outbox import Outbox
from agent.part import Handlers
from agent.protocols.for_agents import AgentProtocol
from agent.radio import Radio
from agent.top_layer.base import TopLayer
from controlbus.harness.telemetry import ACKNOWLEDGEMENT_SLOTS, NO_VOTE, Receipt
from controlbus.messages import Message, User
from controlbus.slot import CONTEND_PHASE
from sensing_game.agents import Outcome, Situation
from sensing_game.checked_agent import CheckedAgent

_NOTHING = Receipt(delivered=False, bits=0.0)
_ORDER = attrgetter("slot", "sender", "index")


@dataclass
class _Turn:
    """A slot whose outcome the agent has yet to be told."""

    slot: int
    channel: int
    vote: int = NO_VOTE
    transmitted: bool = False


class AgentLayer(TopLayer):
    """The top layer that asks an agent.

    As a slot opens it calls `observe` for the last and then `choose`; as it ends, `received`.
    """

    asleep = False

    def __init__(
        self, knowledge: Knowledge, protocol: AgentProtocol, radio: Radio, outbox: Outbox
    ) -> None:
        super().__init__(knowledge)
        self._protocol, self._radio, self._outbox = protocol, radio, outbox
        self._situation = Situation(self._outbox.add, knowledge.option)
        self._agent: CheckedAgent
        self._roster_changed = True
        self._turns: deque[_Turn] = deque()
        self._arrived: list[User] = []

    @property
    def handlers(self) -> Handlers:
        return {User: self._on_messages}

    def prepare(self) -> None:
        su, game = self._knowledge.su, self._knowledge.game
        assert game.host is not None
        self._update_situation()
        self._agent = CheckedAgent(game.host, su, self._situation)
        game.adopt(su, self._agent)

    def start_over(self, all_announce: bool) -> None:
        self._roster_changed = True

    def wants_to_play(self, slot: int) -> bool:
        return True

    def contend(self) -> list[Message]:
        knowledge = self._knowledge
        self._tell_outcomes()
        self._update_situation()
        channel = self._agent.choose()
        if channel != knowledge.channel:
            knowledge.move(channel)
        self._turns.append(_Turn(knowledge.slot, channel))
        return [*self._protocol.promise(), *self._outbox.take(knowledge.header(CONTEND_PHASE))]

    def finish(self, vote: int, transmits: bool) -> None:
        self._turns[-1].vote, self._turns[-1].transmitted = vote, transmits
        arrived, self._arrived = self._arrived, []
        for message in sorted(arrived, key=_ORDER):
            self._agent.received(message.sender, message.value(self._outbox.declarations))

    def _on_messages(self, messages: Sequence[User]) -> None:
        self._arrived += messages

    def _update_situation(self) -> None:
        known, situation = self._knowledge, self._situation
        situation.slot = known.slot
        if self._roster_changed or known.snrs_slot == known.slot:
            self._roster_changed, availability = False, known.game.rules.availability
            situation.set_network(
                known.sus, known.channels, known.pu_snr, known.link_bps, availability
            )

    def _tell_outcomes(self) -> None:
        now, channels = self._knowledge.slot, len(self._knowledge.pu_snr)
        while self._turns:
            turn = self._turns[0]
            receipt = self._radio.receipt_for(turn.slot) if turn.transmitted else _NOTHING
            if receipt is None and now < turn.slot + ACKNOWLEDGEMENT_SLOTS:
                return
            self._turns.popleft()
            idle, receipt = None if turn.vote == NO_VOTE else bool(turn.vote), receipt or _NOTHING
            result = turn.transmitted, receipt.delivered, receipt.bits
            self._agent.observe(Outcome(turn.slot, turn.channel or None, idle, *result, channels))
