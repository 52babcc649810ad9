"""A top-layer partition seen with full knowledge, as the model engine and the monitor see it."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping

from sensing_game.preference import Standing, gains, link_rate_bps, prefers, standing
from sensing_game.rules import Rules, SnrTable


class Coalition:
    """A channel's members, and their three log FA rates: at one fewer, at |S|, at one more."""

    __slots__ = ("fewer", "members", "more", "now", "standings")

    def __init__(self) -> None:
        self.members: list[int] = []
        self.fewer: list[float] = []
        self.now: list[float] = []
        self.more: list[float] = []
        self.standings: dict[int, Standing] = {}


class Partition:
    """Who is on which channel. It judges and makes moves, and counts the FA rates it computes."""

    def __init__(
        self,
        rules: Rules,
        pu_snr: SnrTable,
        su_snr: SnrTable,
        channel_of: Mapping[int, int],
        channels: Iterable[int],
        preference: Callable[[Standing, Standing], bool] = prefers,
    ) -> None:
        self.rules = rules
        self.fa_computations = 0
        self.fa_skipped_empty = 0
        self._log_fa = rules.played_log_fa
        self._prefers = preference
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
        """One step of Algorithm 2: work out the SU's FA rate on `target`, and move if (3) holds."""
        coalition = self.coalitions[target]
        own = self._log_fa(self.pu_snr[su - 1][target - 1], len(coalition.members) + 1)
        self.fa_computations += 1
        there = coalition.standings.get(su)
        if there is None:
            there = self._standing(su, target, own, coalition.more, coalition.now)
            coalition.standings[su] = there
        here = self.coalitions[self.channel_of[su]].standings.get(su) or self._at_home(su)
        if self._prefers(there, here) and self._allowed(su, target):
            self.move(su, target, own)
            return True
        return False

    def wants(self, su: int, target: int) -> bool:
        return self._prefers(self._away(su, target), self._at_home(su)) and self._allowed(
            su, target
        )

    def best_move(self, su: int) -> int | None:
        """Of the channels that the SU prefers to its own, the best; the lowest of equals."""
        home_channel, home = self.channel_of[su], self._at_home(su)
        best, best_standing = None, home
        for channel, coalition in self.coalitions.items():
            if channel != home_channel:
                there = coalition.standings.get(su) or self._away(su, channel)
                if (
                    gains(there, best_standing)
                    and self._prefers(there, home)
                    and self._allowed(su, channel)
                ):
                    best, best_standing = channel, there
        return best

    def improving_moves(self) -> list[tuple[int, int]]:
        """Every (su, channel) that satisfies the preference. A stable partition has none."""
        return [
            (su, channel)
            for su, home in self.channel_of.items()
            for channel in self.coalitions
            if channel != home and self.wants(su, channel)
        ]

    def move(self, su: int, target: int, own: float | None = None) -> None:
        """Move an SU, computing only the FA rates that nobody holds yet."""
        home = self.channel_of[su]
        self.channel_of[su] = target
        left, joined = self.coalitions[home], self.coalitions[target]
        index = left.members.index(su)
        del left.members[index], left.now[index], left.fewer[index]
        left.more, left.now = left.now, left.fewer
        left.fewer = self._rates(left.members, home, len(left.members) - 1)

        index, size = bisect_left(joined.members, su), len(joined.members) + 1
        joined.members.insert(index, su)
        joined.fewer, joined.now = joined.now, joined.more
        joined.fewer.insert(index, self._rates([su], target, size - 1)[0])
        joined.now.insert(index, self._rates([su], target, size)[0] if own is None else own)
        joined.more = self._rates(joined.members, target, size + 1)
        left.standings, joined.standings = {}, {}

    def _rates(self, members: list[int], channel: int, population: int) -> list[float]:
        if population < 1:
            self.fa_skipped_empty += len(members)
            return [0.0] * len(members)
        self.fa_computations += len(members)
        rates = []
        for su in members:  # so short that a comprehension's own cost would show
            rates.append(self._log_fa(self.pu_snr[su - 1][channel - 1], population))
        return rates

    def _at_home(self, su: int) -> Standing:
        channel = self.channel_of[su]
        coalition = self.coalitions[channel]
        here = coalition.standings.get(su)
        if here is None:
            index = coalition.members.index(su)
            with_su, without = coalition.now.copy(), coalition.fewer.copy()
            del without[index]
            here = self._standing(su, channel, with_su.pop(index), with_su, without)
            coalition.standings[su] = here
        return here

    def _away(self, su: int, channel: int) -> Standing:
        coalition = self.coalitions[channel]
        there = coalition.standings.get(su)
        if there is None:
            own = self._log_fa(self.pu_snr[su - 1][channel - 1], len(coalition.members) + 1)
            there = self._standing(su, channel, own, coalition.more, coalition.now)
            coalition.standings[su] = there
        return there

    def _standing(
        self, su: int, channel: int, own: float, with_su: list[float], without: list[float]
    ) -> Standing:
        rules, column = self.rules, channel - 1
        link_bps = link_rate_bps(rules.bandwidth_hz[column], self.su_snr[su - 1][column])
        return standing(rules.mac, rules.availability[column], link_bps, own, with_su, without)

    def _allowed(self, su: int, target: int) -> bool:
        return True
