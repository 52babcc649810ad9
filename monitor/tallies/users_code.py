"""What a user's class logs, and what it is seen to do."""

from collections.abc import Callable

from monitor.tallies.base import Tally
from monitor.truth.slot import SlotTruth
from sensing_game.host import Sighting


class PolicyLog(Tally):
    """Writes the rows of `self.log`, in the order of slots and then of SUs."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write

    def observe(self, slot: SlotTruth) -> None:
        for report in slot.reports:
            for row in report.logged:
                self._write(row)


class Sightings(Tally):
    """Adds to `seen` what the SUs' hosts have seen their classes do."""

    def __init__(self, seen: set[Sighting]) -> None:
        self._seen = seen

    def observe(self, slot: SlotTruth) -> None:
        for report in slot.reports:
            if report.seen:
                self._seen.update(map(Sighting._make, report.seen))
