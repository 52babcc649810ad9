"""Algorithm 2 in one place, with full knowledge and no messages."""

from collections.abc import Callable
from typing import Literal

from msgspec import Struct

from sensing_game.choices import BulkChoices
from sensing_game.partition import Partition


class Action(Struct, gc=False):
    """What the holder of the right to switch did in one slot."""

    name: Literal["SWITCH", "HOLD", "SLEEP"]
    su: int
    origin: int
    channel: int
    """The channel that it is on now."""


class Formation:
    """Top-layer partition formation, one slot at a time. It has converged when nobody is active."""

    def __init__(self, partition: Partition, choices: BulkChoices) -> None:
        self.partition = partition
        self.active: list[int] = []
        self.slots_without_candidate = 0
        self.last_tried = 0
        self._choices = choices
        self._holder = 0
        self._candidates: list[int] = []
        self._stay_awake = False
        self.restart()

    @property
    def play(self) -> Callable[[int], Action | None]:
        """Plays one slot. Not stored, since a reference cycle would slow every sweep."""
        return self._play_eager if self.partition.game.rules.search == "eager" else self._play_probe

    def restart(self) -> None:
        """Wake all and end the holder's turn, after a switch or a change of SUs or channels."""
        self._holder = 0
        self.partition.game.expect(self.partition.channel_of)
        self.wake()

    def wake(self) -> None:
        """Make everyone active, after SNRs change.

        A holder finishes its turn, so that it cannot keep it for ever.
        """
        if self.partition.game.cooperates:
            self.active = list(self.partition.channel_of)
        self._stay_awake = True

    def _play_probe(self, slot: int) -> Action | None:
        partition = self.partition
        su = self._holder
        if not su:
            su = self._holder = min(self.active, key=self._choices.backoffs(slot).__getitem__)
            self._candidates = list(partition.coalitions)
            self._candidates.remove(partition.channel_of[su])
            self._stay_awake = False
        home, candidates = partition.channel_of[su], self._candidates
        if candidates:
            target = self.last_tried = self._choices.candidate(slot, su, candidates)
            if partition.probe(su, target):
                self.restart()
                return Action("SWITCH", su, home, target)
            candidates.remove(target)
            if candidates:
                return Action("HOLD", su, home, home)
        else:
            self.slots_without_candidate += 1
        self._holder = 0
        if not self._stay_awake:
            self.active.remove(su)
        return Action("SLEEP", su, home, home)

    def _play_eager(self, slot: int) -> Action | None:
        # Only SUs with a move contend, so the winner is the first in backoff order that has one.
        best_move: Callable[[int], int | None] = self.partition.best_move
        host = self.partition.game.host
        if host is not None and host.notices_calls():  # then all must look, as real SUs do
            best_move = {su: best_move(su) for su in self.active}.__getitem__
        for su in sorted(self.active, key=self._choices.backoffs(slot).__getitem__):
            target = best_move(su)
            if target is not None:
                home = self.partition.channel_of[su]
                self.partition.move(su, target)
                return Action("SWITCH", su, home, target)
        self.active = []
        return None
