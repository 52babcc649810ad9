"""What a user's class logs, and what a reader must know about that class."""

from collections.abc import Callable
from dataclasses import replace

from monitor.result import Result
from monitor.tallies.base import Tally, may_call_policy
from monitor.truth.slot import SlotTruth
from sensing_game.game import Game


class PolicyLog(Tally):
    """Writes the rows of `self.log`, in the order of slots and then of SUs."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write

    def observe(self, slot: SlotTruth) -> None:
        for report in slot.reports:
            for row in report.logged:
                self._write(row)


def with_review(result: Result, game: Game) -> Result:
    """The result with what the host has to say about a user's class, if anything."""
    if game.host is None or not may_call_policy(game, result.ended):
        return result
    warnings, replayable = game.host.review()
    if replayable and not warnings:
        return result
    return replace(
        result, warnings=[*warnings, *result.warnings], replayable=result.replayable and replayable
    )
