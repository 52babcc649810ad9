"""What every top layer offers the Station."""

from collections.abc import Collection

from agent.knowledge import Knowledge
from agent.part import Handlers
from controlbus.messages import Message


class TopLayer:
    """Chooses one SU's channel. This one never moves, as under a policy that does not cooperate."""

    asks_for_replies = False
    """Whether SUs of this kind ever ask for a reply. In real time all then wake for that phase."""

    def __init__(self, knowledge: Knowledge) -> None:
        self._knowledge = knowledge

    @property
    def handlers(self) -> Handlers:
        return {}

    @property
    def asleep(self) -> bool:
        """Whether it has stopped looking for a better channel."""
        return True

    @property
    def turns(self) -> Collection[int]:
        """The phases after the first in which it asks for a turn in this slot."""
        return ()

    def prepare(self) -> None:
        """Make the instance of a user's class, which may be slow. The SU knows its SNRs by now."""

    def start_over(self, all_announce: bool) -> None:
        """Begin afresh, since SUs or channels have come or gone, or only this SU was away."""

    def wants_to_play(self, slot: int) -> bool:
        """Whether `contend` is to be called in that slot."""
        return False

    def contend(self) -> list[Message]:
        return []

    def probe(self) -> list[Message]:
        return []

    def act(self) -> list[Message]:
        return []

    def finish(self, vote: int, transmits: bool) -> None:
        """Take note of how the slot ended for this SU."""
