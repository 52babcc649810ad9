"""Algorithm 2 from inside one SU.

ASLEEP      its view changes                         ACTIVE
ACTIVE      nobody held the last slot: CONTEND       CONTENDING
CONTENDING  a lower backoff was heard                ACTIVE
CONTENDING  none was                                 HOLDING
HOLDING     it prefers the channel: SWITCH           ACTIVE
HOLDING     it does not, and others are left: HOLD   HOLDING
HOLDING     none is left: SLEEP                      ASLEEP, or ACTIVE if its view has changed
HOLDING     its probes keep going unanswered         ACTIVE
"""

from collections.abc import Collection, Sequence

from agent.knowledge import Knowledge
from agent.part import Handlers
from agent.protocols.for_the_game import GameProtocol
from agent.top_layer.player import ACTIVE, ASLEEP, CONTENDING, HOLDING, HOLDING_AFTER_CHANGE, Player
from controlbus.messages import Hold, Message, Probe, Sleep
from controlbus.slot import ACT_PHASE, CONTEND_PHASE, PROBE_PHASE
from sensing_game.choices import Choices
from sensing_game.policy import Option

_HOLDERS = HOLDING, HOLDING_AFTER_CHANGE
_TURNS = {CONTENDING: (PROBE_PHASE,)} | dict.fromkeys(_HOLDERS, (PROBE_PHASE, ACT_PHASE))
_NEVER = -2


class ProbingPlayer(Player):
    """The paper's search: the holder of the right to switch tries one channel in each slot."""

    SCRATCH = "_target"

    asks_for_replies = True

    def __init__(self, knowledge: Knowledge, protocol: GameProtocol, choices: Choices) -> None:
        super().__init__(knowledge, protocol, choices)
        self._held_slot = _NEVER
        """The last slot in which another SU was heard to HOLD."""
        self._candidates: list[int] = []
        self._target = self._unanswered_slots = 0

    @property
    def handlers(self) -> Handlers:
        return {**super().handlers, Hold: self._on_holds}

    @property
    def turns(self) -> Collection[int]:
        return _TURNS.get(self.state, ())

    def start_over(self, all_announce: bool) -> None:
        super().start_over(all_announce)
        self._held_slot = _NEVER

    def wants_to_play(self, slot: int) -> bool:
        if self.state is ASLEEP:
            return False
        return self.state in _HOLDERS or (slot >= self._first_slot and slot != self._held_slot + 1)

    def contend(self) -> list[Message]:
        return [] if self.state in _HOLDERS else [self._make_bid(CONTEND_PHASE)]

    def probe(self) -> list[Message]:
        knowledge = self._knowledge
        if self._has_won():
            self.state, self._unanswered_slots = HOLDING, 0
            self._candidates = [n for n in knowledge.channels if n != knowledge.channel]
        if self.state not in _HOLDERS or not self._candidates:
            return []
        target = self._choices.candidate(knowledge.slot, knowledge.su, self._candidates)
        self._target = target
        sizes = [
            len(knowledge.others_on(channel)) + 1 if self._protocol.must_ask(channel) else 0
            for channel in (target, knowledge.channel)
        ]
        return [Probe(*knowledge.header(PROBE_PHASE), target, *sizes)] if any(sizes) else []

    def act(self) -> list[Message]:
        knowledge, retry_slots = self._knowledge, self._protocol.retry_slots
        if not self._candidates:
            knowledge.own.counts.skipped_no_candidate += 1
        elif (options := self._options(self._target)) is None and retry_slots:
            self._unanswered_slots += 1
            if self._unanswered_slots >= retry_slots:  # let the others have a turn
                self.state, self._held_slot = ACTIVE, _NEVER
                return []
        elif options is not None and knowledge.game.policy(knowledge.su).prefers(*options):
            return [self._switch(*options)]
        else:
            self._unanswered_slots = 0
            self._candidates.remove(self._target)
        if self._candidates:
            return [Hold(*knowledge.header(ACT_PHASE))]
        self.state = ASLEEP if self.state is HOLDING else ACTIVE
        return [Sleep(*knowledge.header(ACT_PHASE))]

    def _options(self, target: int) -> tuple[Option, Option] | None:
        """Here and there, or None if an FA rate is missing."""
        knowledge = self._knowledge
        rivals = knowledge.others_on(target)
        knowledge.own.try_channel(target, len(rivals) + 1)
        if not self._protocol.has_answers([*rivals, *knowledge.others_on(knowledge.channel)]):
            return None
        there, here = knowledge.option(target), knowledge.option(knowledge.channel)
        return None if there is None or here is None else (here, there)

    def _on_holds(self, holds: Sequence[Hold]) -> None:
        for hold in holds:
            self._held_slot = max(self._held_slot, hold.slot)
