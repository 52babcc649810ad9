"""What every protocol offers the Station."""

from collections.abc import Sequence
from typing import ClassVar

from agent.part import Duty, Handlers
from controlbus.messages import Message


class Protocol:
    """What one SU tells the others of where it is and how well it senses. This one says nothing."""

    variants: ClassVar[tuple[type[Message], ...]] = ()
    """The types that it sends in place of those that they extend."""

    @property
    def duties(self) -> Sequence[Duty]:
        return ()

    @property
    def handlers(self) -> Handlers:
        return {}

    def announce(self, was_away: bool) -> list[Message]:
        """What the SU says as it starts or returns, and when SUs or channels come or go."""
        return []

    def news(self) -> list[Message]:
        """What the SU says in the sense phase, besides its vote."""
        return []
