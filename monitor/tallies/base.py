"""What every check and tally of the monitor looks like."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from monitor.record.columns import SlotRow
from monitor.record.progress import Progress
from monitor.result import Figures
from monitor.settings import ScheduledFault
from monitor.truth.slot import SlotTruth
from sensing_game.game import Game


class Emit(Protocol):
    """Adds a line to events.jsonl."""

    def __call__(self, slot: int, event: str, **details: object) -> None: ...


class Tally:
    """Follows one thing through a run. A check is a tally whose figures the verdict rests on."""

    def observe(self, slot: SlotTruth) -> None:
        """Takes in one slot. It is called for each in turn."""

    def failing(self) -> Iterable[str]:
        """The names of its checks that fail in the slot that it last took in."""
        return ()

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        """Sets its cells of slots.csv. It is called after `observe`, if that file is written."""

    def fill_progress(self, progress: Progress) -> None:
        """Sets its figures of the live view."""

    def reschedule(self, faults: Sequence[ScheduledFault]) -> None:
        """Takes the run's faults anew, since one has been injected or healed."""

    def add_to(self, figures: Figures) -> None:
        """Sets its keys of the result. `figures` has those of the tallies before this one."""


def may_call_policy(game: Game, ended: str) -> bool:
    """Whether the policy may judge a run. A user's may not, if it failed or is still going."""
    return game.host is None or ended not in ("running", "failed")


def ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
