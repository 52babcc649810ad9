"""A top-layer partition seen with full knowledge, as the model engine and the monitor see it."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping

from sensing_game.fusion import FaRate
from sensing_game.game import Game
from sensing_game.policy import Option
from sensing_game.rules import SnrTable
from sensing_game.utility import link_rate_bps


class Coalition:
    """A channel's members, and their three FA rates: at one fewer, at |S|, and at one more."""

    __slots__ = ("fewer", "members", "more", "now", "options")

    def __init__(self) -> None:
        self.members: list[int] = []
        self.fewer: list[FaRate] = []
        self.now: list[FaRate] = []
        self.more: list[FaRate] = []
        self.options: dict[int, Option] = {}
        """The options that have been worked out since the members last changed, by SU."""


class Partition:
    """Who is on which channel. It judges and makes moves, and counts the FA rates it computes."""

    def __init__(
        self,
        game: Game,
        pu_snr: SnrTable,
        su_snr: SnrTable,
        channel_of: Mapping[int, int],
        channels: Iterable[int],
    ) -> None:
        self.game = game
        self.fa_computations = 0
        self.fa_skipped_empty = 0
        self._rate = game.played_rate
        self.reset(pu_snr, su_snr, channel_of, channels)

    def reset(
        self,
        pu_snr: SnrTable,
        su_snr: SnrTable,
        channel_of: Mapping[int, int],
        channels: Iterable[int],
    ) -> None:
        """Start again from new SNRs, SUs or channels."""
        self.pu_snr, self.su_snr = pu_snr, su_snr
        self.channel_of = dict(sorted(channel_of.items()))
        self.coalitions = {channel: Coalition() for channel in channels}
        for su, channel in self.channel_of.items():
            self.coalitions[channel].members.append(su)
        for channel, coalition in self.coalitions.items():
            members = coalition.members
            coalition.fewer = self._rates(members, channel, len(members) - 1)
            coalition.now = self._rates(members, channel, len(members))
            coalition.more = self._rates(members, channel, len(members) + 1)

    def probe(self, su: int, target: int) -> bool:
        """One step of Algorithm 2: judge `target`, and move there if the SU prefers it."""
        self.fa_computations += 1
        coalitions = self.coalitions
        here = coalitions[self.channel_of[su]].options.get(su) or self.here(su)
        there = coalitions[target].options.get(su) or self.there(su, target)
        if not self.game.policy(su).prefers(here, there):
            return False
        self.move(su, target)
        return True

    def best_move(self, su: int) -> int | None:
        """Of the channels that the SU prefers to its own, the best; the lowest of equals."""
        if not self.game.cooperates:
            return None
        home = self.channel_of[su]
        options = [
            coalition.options.get(su) or self.there(su, channel)
            for channel, coalition in self.coalitions.items()
            if channel != home
        ]
        best = self.game.best_move(su, self.here(su), options)
        return None if best is None else best.channel

    def is_stable(self) -> bool:
        return all(self.best_move(su) is None for su in self.channel_of)

    def stability(self) -> bool | None:
        """Whether the partition is stable, or None for a policy that draws at random."""
        stable = self.is_stable()
        return None if self.game.draws() else stable

    def improving_moves(self) -> list[tuple[int, int]]:
        """Every (su, channel) that the SU prefers. A stable partition has none."""
        return [
            (su, channel)
            for su, home in self.channel_of.items()
            for channel in self.coalitions
            if channel != home
            and self.game.policy(su).prefers(self.here(su), self.there(su, channel))
        ]

    def move(self, su: int, target: int) -> None:
        """Move an SU, computing only the FA rates that nobody holds yet."""
        here, there = self.here(su), self.there(su, target)
        self.channel_of[su] = target
        left, joined = self.coalitions[here.channel], self.coalitions[target]
        index = left.members.index(su)
        del left.members[index], left.now[index], left.fewer[index]
        left.more, left.now = left.now, left.fewer
        left.fewer = self._rates(left.members, here.channel, len(left.members) - 1)

        index, size = bisect_left(joined.members, su), len(joined.members) + 1
        joined.members.insert(index, su)
        joined.fewer, joined.now = joined.now, joined.more
        joined.fewer[index:index] = self._rates([su], target, size - 1)
        # The probe has counted this one.
        joined.now.insert(index, self._rate(self.pu_snr[su - 1][target - 1], size))
        joined.more = self._rates(joined.members, target, size + 1)
        left.options, joined.options = {}, {}
        self.game.policy(su).moved(here, there)

    def here(self, su: int) -> Option:
        channel = self.channel_of[su]
        coalition = self.coalitions[channel]
        if su in coalition.options:
            return coalition.options[su]
        index = coalition.members.index(su)
        partners = coalition.members.copy()
        with_su, without = coalition.now.copy(), coalition.fewer.copy()
        del partners[index], without[index]
        return self._option(su, channel, with_su.pop(index), partners, with_su, without)

    def there(self, su: int, channel: int) -> Option:
        coalition = self.coalitions[channel]
        if su in coalition.options:
            return coalition.options[su]
        own = self._rate(self.pu_snr[su - 1][channel - 1], len(coalition.members) + 1)
        return self._option(su, channel, own, coalition.members, coalition.more, coalition.now)

    def _option(
        self,
        su: int,
        channel: int,
        own: FaRate,
        partners: list[int],
        with_su: list[FaRate],
        without: list[FaRate],
    ) -> Option:
        game, column = self.game, channel - 1
        link_bps = link_rate_bps(game.rules.bandwidth_hz[column], self.su_snr[su - 1][column])
        option = game.option(su, channel, link_bps, own, partners, with_su, without)
        self.coalitions[channel].options[su] = option
        return option

    def _rates(self, members: list[int], channel: int, population: int) -> list[FaRate]:
        if population < 1:
            self.fa_skipped_empty += len(members)
            return [0.0] * len(members)
        self.fa_computations += len(members)
        return [self._rate(self.pu_snr[su - 1][channel - 1], population) for su in members]
