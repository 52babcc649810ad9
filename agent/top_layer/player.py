"""What both searches share: an SU's states in the game, its bid for a turn, and its switch."""

from collections.abc import Sequence
from enum import IntEnum, auto

from agent.knowledge import Knowledge
from agent.part import Handlers
from agent.protocols.for_the_game import GameProtocol
from agent.top_layer.base import TopLayer
from controlbus.messages import Contend, Switch
from controlbus.slot import ACT_PHASE
from sensing_game.choices import Choices
from sensing_game.policy import Option


class State(IntEnum):
    ASLEEP = auto()
    """It has found no better channel, and its view has not changed since."""
    ACTIVE = auto()
    """It waits for a turn."""
    WEIGHING = auto()
    """Under `eager`: it will judge all channels in this slot."""
    CONTENDING = auto()
    """It has bid in this slot, and has heard no lower backoff."""
    HOLDING = auto()
    """It has the right to switch."""
    HOLDING_AFTER_CHANGE = auto()
    """The same, but its view has changed meanwhile, so it will not sleep at the end of its turn."""


ASLEEP, ACTIVE, WEIGHING, CONTENDING, HOLDING, HOLDING_AFTER_CHANGE = State

_AFTER_CHANGE = {ASLEEP: ACTIVE, HOLDING: HOLDING_AFTER_CHANGE}


class Player(TopLayer):
    """Decides when one SU bids for the right to switch, and whether it moves when it wins."""

    SETTINGS = "_choices"

    broadcasts_rates = False
    """Whether every SU must volunteer all three of its FA rates, since nobody asks for them."""

    def __init__(self, knowledge: Knowledge, protocol: GameProtocol, choices: Choices) -> None:
        super().__init__(knowledge)
        self._protocol, self._choices = protocol, choices
        self.state = ACTIVE
        self._first_slot = 0
        self._bid: Contend | None = None
        knowledge.view.on_change, protocol.is_asleep = self._on_change, self._is_asleep

    @property
    def handlers(self) -> Handlers:
        return {Contend: self._on_contends}

    @property
    def asleep(self) -> bool:
        return self.state is ASLEEP

    def prepare(self) -> None:
        self._knowledge.game.prepare(self._knowledge.su)

    def start_over(self, all_announce: bool) -> None:
        wait_slots = 1 if all_announce else self._protocol.listening_slots
        self.state, self._first_slot = ACTIVE, self._knowledge.slot + wait_slots

    def wants_to_play(self, slot: int) -> bool:
        return self.state is not ASLEEP and slot >= self._first_slot

    def finish(self, vote: int, transmits: bool) -> None:
        self._bid = None

    def _is_asleep(self) -> bool:
        return self.asleep

    def _on_change(self) -> None:
        self.state = _AFTER_CHANGE.get(self.state, self.state)

    def _on_contends(self, rivals: Sequence[Contend]) -> None:
        bid = self._bid
        if bid is None or self.state is not CONTENDING:
            return
        for rival in rivals:
            if rival.slot == bid.slot and (rival.backoff, rival.sender) < (bid.backoff, bid.sender):
                self.state = ACTIVE
                return

    def _make_bid(self, phase: int) -> Contend:
        knowledge = self._knowledge
        backoff = self._choices.backoff(knowledge.slot, knowledge.su)
        self.state, self._bid = CONTENDING, Contend(*knowledge.header(phase), backoff)
        return self._bid

    def _has_won(self) -> bool:
        """Whether its bid for this slot stands.

        An SU that the clock left behind can still be contending for an earlier slot.
        """
        bid = self._bid
        return self.state is CONTENDING and bid is not None and bid.slot == self._knowledge.slot

    def _switch(self, here: Option, there: Option) -> Switch:
        knowledge = self._knowledge
        self.state = ACTIVE
        knowledge.move(there.channel)
        knowledge.game.policy(knowledge.su).moved(here, there)
        return Switch(*knowledge.header(ACT_PHASE), knowledge.snr_version)
