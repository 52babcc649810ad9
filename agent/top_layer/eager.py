"""The search in which an SU judges every channel at once, from FA rates that all have broadcast.

ASLEEP      its view changes                         ACTIVE
ACTIVE      a slot opens                             WEIGHING
WEIGHING    it has a move: CONTEND                   CONTENDING
WEIGHING    it has none                              ASLEEP, or ACTIVE while it awaits an FA rate
CONTENDING  a lower backoff was heard                ACTIVE
CONTENDING  none was: SWITCH                         ACTIVE
"""

from collections.abc import Collection

from agent.top_layer.player import ACTIVE, ASLEEP, CONTENDING, WEIGHING, Player
from controlbus.messages import Message
from controlbus.slot import ACT_PHASE, PROBE_PHASE
from sensing_game.policy import Option

_TURNS = {WEIGHING: (PROBE_PHASE,), CONTENDING: (ACT_PHASE,)}


class EagerPlayer(Player):
    """The search that judges every channel at once.

    It bids in the probe phase, which it has no other use for, to hear the beacons first.
    """

    SCRATCH = "_move"

    broadcasts_rates = True

    _move: tuple[Option, Option]

    @property
    def turns(self) -> Collection[int]:
        return _TURNS.get(self.state, ())

    def contend(self) -> list[Message]:
        self.state = WEIGHING
        return []

    def probe(self) -> list[Message]:
        knowledge = self._knowledge
        elsewhere = [n for n in knowledge.channels if n != knowledge.channel]
        options: list[Option] = []
        if (here := knowledge.option(knowledge.channel)) is not None:
            options = [option for option in map(knowledge.option, elsewhere) if option is not None]
            if (there := knowledge.game.best_move(knowledge.su, here, options)) is not None:
                self._move = here, there
                return [self._make_bid(PROBE_PHASE)]
        awaits_rates = len(options) < len(elsewhere) and self._protocol.retry_slots
        self.state = ACTIVE if awaits_rates else ASLEEP
        return []

    def act(self) -> list[Message]:
        return [self._switch(*self._move)] if self._has_won() else []
