"""What every check and tally of the monitor looks like."""

from typing import Protocol

from monitor.record.columns import SlotRow
from monitor.result import Result
from monitor.truth.slot import SlotTruth
from sensing_game.game import Game


class Emit(Protocol):
    """Adds a line to events.jsonl."""

    def __call__(self, slot: int, event: str, **details: object) -> None: ...


class Tally:
    """Follows one thing through a run. A check is a tally whose figures the verdict rests on."""

    def observe(self, slot: SlotTruth) -> None:
        """Called for each slot in turn."""

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        """Called after `observe`, if slots.csv is being written."""

    def add_to(self, result: Result) -> Result:
        """`result` has the figures of the tallies before this one."""
        return result


def may_call_policy(game: Game, result: Result) -> bool:
    """A user's policy is not asked about a run that it may have ended, or that is still going."""
    return game.host is None or result.ended not in ("running", "failed")


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
