"""How far a search's random faults went, so that a pass can say what was not tried."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import inf

from coalsense.scenario.schema import Fault
from controlbus.names import counted
from sensing_game.rules import FOREVER


@dataclass
class Ranges:
    """The extremes of the added faults that struck something."""

    kinds: set[str] = field(default_factory=set)
    first_slot: int = FOREVER
    end: int = 0
    longest_delay: int = 0
    lowest_rate: float = inf

    def add(self, fault: Fault) -> None:
        self.kinds.add(fault.kind)
        self.first_slot = min(self.first_slot, fault.at)
        self.end = max(self.end, fault.until or FOREVER)
        delay = (fault.delay_slots or 0) + (fault.jitter_slots or 0)
        self.longest_delay = max(self.longest_delay, delay)
        self.lowest_rate = min(self.lowest_rate, fault.rate or inf)

    def not_tried(self, kinds: Sequence[str]) -> Iterator[str]:
        """Each as a phrase. `kinds` are those that a reader would expect."""
        if missing := [kind for kind in kinds if kind not in self.kinds]:
            yield f"any {' or '.join(missing)} fault"
        if 0 < self.first_slot < FOREVER:
            yield f"a fault before slot {self.first_slot}"
        if 0 < self.end < FOREVER:
            is_down = self.kinds & {"crash", "pause"}
            lasting = ", and so a crash or pause that lasts" if is_down else ""
            yield f"a fault after slot {self.end - 1}{lasting}"
        if self.longest_delay:
            yield f"a delay of over {counted(self.longest_delay, 'slot')}"
        if self.lowest_rate < inf:
            yield f"a rate below {self.lowest_rate:.0%}"
