"""The games that the paper compares with its own, and its own game's variants."""

from collections.abc import Iterable, Mapping

from sensing_game.partition import Partition
from sensing_game.preference import Standing, gains, link_rate_bps, log_availability, prefers
from sensing_game.rules import Rules, SnrTable
from sensing_game.settlement import Settlement, efficiency_bpj, settle


class _SettledPartition(Partition):
    """Judges a move by settling both channels in full, which works for any rule and bargaining."""

    def _standing(
        self, su: int, channel: int, own: float, with_su: list[float], without: list[float]
    ) -> Standing:
        others = [member for member in self.coalitions[channel].members if member != su]
        joined = self._settle(channel, [su, *others])
        log_beta = log_availability(self.rules.availability[channel - 1])
        return Standing(
            self._utility(su, channel, joined),
            log_beta + joined.log_fa,
            log_beta + (self._settle(channel, others).log_fa if others else 0.0),
        )

    def _settle(self, channel: int, members: list[int]) -> Settlement:
        return settle(self.rules, channel, [self.pu_snr[su - 1][channel - 1] for su in members])

    def _utility(self, su: int, channel: int, joined: Settlement) -> float:
        bandwidth_hz = self.rules.bandwidth_hz[channel - 1]
        return joined.payoffs[0] * link_rate_bps(bandwidth_hz, self.su_snr[su - 1][channel - 1])


class HedonicPartition(_SettledPartition):
    """A reconstruction of Hao et al. (2012): equal shares, energy efficiency, and no going back.

    An SU never joins a (channel, partners) that it has joined or left before. There are only so
    many of those, so the game converges.
    """

    def reset(
        self,
        pu_snr: SnrTable,
        su_snr: SnrTable,
        channel_of: Mapping[int, int],
        channels: Iterable[int],
    ) -> None:
        super().reset(pu_snr, su_snr, channel_of, channels)
        self._history: set[tuple[int, int, tuple[int, ...]]] = set()

    def move(self, su: int, target: int, own: float | None = None) -> None:
        home = self.channel_of[su]
        self._history.add((su, target, tuple(self.coalitions[target].members)))
        super().move(su, target, own)
        self._history.add((su, home, tuple(self.coalitions[home].members)))

    def _utility(self, su: int, channel: int, joined: Settlement) -> float:
        return efficiency_bpj(self.rules, super()._utility(su, channel, joined), joined.airtimes[0])

    def _allowed(self, su: int, target: int) -> bool:
        return (su, target, tuple(self.coalitions[target].members)) not in self._history


class _FixedPartition(Partition):
    """The non-cooperative baseline: each SU stays where it started."""

    def _allowed(self, su: int, target: int) -> bool:
        return False


def partition_for(
    rules: Rules,
    pu_snr: SnrTable,
    su_snr: SnrTable,
    channel_of: Mapping[int, int],
    channels: Iterable[int],
) -> Partition:
    """The partition whose preference is the one that `rules` names."""
    kind: type[Partition] = Partition
    if rules.policy == "alone":
        kind = _FixedPartition
    elif rules.policy == "hedonic":
        kind = HedonicPartition
    elif rules.rule == "or" or rules.bargaining == "coarse":
        kind = _SettledPartition
    preference = gains if rules.policy in ("selfish", "hedonic") else prefers
    return kind(rules, pu_snr, su_snr, channel_of, channels, preference)
