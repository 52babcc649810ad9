"""The slot: its phases, who may speak in each, and who is told. Every clock reads this table."""

from collections.abc import Callable, Container
from enum import Enum, auto
from typing import NamedTuple, TypeVar

Su = TypeVar("Su")

CONTEND_PHASE, PROBE_PHASE, REPLY_PHASE, ACT_PHASE, SENSE_PHASE, ACCESS_PHASE = range(6)


class Who(Enum):
    ALL = auto()
    ON_REQUEST = auto()
    """The SUs that have asked for a turn in this phase."""
    IF_ASKED = auto()
    """All, in a slot in which some SU has sent a message that asks for a reply."""
    NOBODY = auto()


ALL, ON_REQUEST, IF_ASKED, NOBODY = Who


class Phase(NamedTuple):
    """One phase of a slot.

    An SU that is told of a phase takes in all that was sent before it, and then plays it.
    """

    number: int
    name: str
    speakers: Who
    told: Who
    start: float
    """When it starts in real time, as a part of the slot.

    Contention and sensing carry the most messages.
    """

    def pick(
        self, who: Who, sus: list[Su], turns_of: Callable[[Su], Container[int]], asked: bool
    ) -> list[Su]:
        """Those of `sus` that `who` means. `turns_of` gives the phases that an SU has asked for."""
        if who is ON_REQUEST:
            return [su for su in sus if self.number in turns_of(su)]
        return sus if who is ALL or (who is IF_ASKED and asked) else []


SLOT = (
    Phase(CONTEND_PHASE, "contend", speakers=ON_REQUEST, told=ALL, start=0.0),
    Phase(PROBE_PHASE, "probe", speakers=ON_REQUEST, told=ON_REQUEST, start=0.28),
    Phase(REPLY_PHASE, "reply", speakers=IF_ASKED, told=IF_ASKED, start=0.40),
    Phase(ACT_PHASE, "act", speakers=ON_REQUEST, told=ON_REQUEST, start=0.54),
    Phase(SENSE_PHASE, "sense", speakers=ALL, told=ALL, start=0.66),
    Phase(ACCESS_PHASE, "access", speakers=NOBODY, told=ALL, start=0.86),
)
