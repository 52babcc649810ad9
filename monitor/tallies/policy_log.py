"""What a user's class logs, and what a reader must know about that class."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from monitor.result import Result
from monitor.tallies.base import Tally
from monitor.truth.slot import SlotTruth
from sensing_game.host import Host, Review


class PolicyLog(Tally):
    """Writes the rows of `self.log`, in the order of slots and then of SUs."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write

    def observe(self, slot: SlotTruth) -> None:
        for report in slot.reports:
            for row in report.logged:
                self._write(row)


class SourcesOfChance(Tally):
    """Tells the monitor's own host what the SUs' hosts have seen their class draw from."""

    def __init__(self, host: Host) -> None:
        self._seen = host.seen

    def observe(self, slot: SlotTruth) -> None:
        for report in slot.reports:
            self._seen.update(report.seen)


def with_review(result: Result, review: Review, hosts: Iterable[Host | None]) -> Result:
    """The result with what was known of the users' classes, and what their hosts have seen."""
    if result.ended in ("running", "failed"):
        return result
    for host in filter(None, hosts):
        review = host.review(review)
    if not review.warnings:
        return result
    warnings = [*dict.fromkeys(review.warnings), *result.warnings]
    return replace(result, warnings=warnings, replayable=result.replayable and review.replayable)
