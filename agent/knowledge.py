"""What one SU knows, what it has told the others, and what follows from both."""

from collections.abc import Sequence
from typing import TypeVar

from agent.own_rates import OwnRates
from agent.settings import AgentSettings
from agent.view import CachingView, View
from controlbus.harness.telemetry import OwnSnrs
from controlbus.messages import MAX_RATES, SNR_VERSIONS, RatesMessage
from sensing_game.fusion import FaRate
from sensing_game.game import Game
from sensing_game.policy import Option
from sensing_game.utility import link_rate_bps

WithRates = TypeVar("WithRates", bound=RatesMessage)


class Knowledge:
    """One SU's channel, SNRs and view of the others, from which it judges channels and shares."""

    SETTINGS = "_rules"

    def __init__(self, su: int, settings: AgentSettings, game: Game) -> None:
        self.game = game
        self.su = su
        self.slot = -1
        self.channel = 0
        """The channel that the SU is on, or 0 while an agent sits out."""
        self.sus: list[int] = []
        self.channels: list[int] = []
        self.pu_snr: Sequence[float] = ()
        """The PU's SNR on each channel, as the SU believes it. Its thresholds are set for these."""
        self.link_bps: list[float] = []
        self.snr_version = 0
        self.snrs_slot = -1
        """The slot in which the SU's SNRs changed, until that slot ends."""
        self.stated_slot = -1
        """The last slot in which the SU announced itself or sent a beacon."""
        # A user's `shares` could notice being asked again.
        self.view = View(su) if game.asks_for_users_shares else CachingView(su)
        self.own = OwnRates(game)
        self.told: set[int] = set()
        """The populations for which this SU has broadcast its present FA rates."""
        self._rules = settings.rules

    def set_snrs(self, snrs: OwnSnrs) -> None:
        self.pu_snr, self.snrs_slot = tuple(snrs.pu_snr), self.slot
        self.snr_version = snrs.version % SNR_VERSIONS
        self.own.set_snrs(tuple(snrs.advertised_pu_snr or snrs.pu_snr))
        self.link_bps = list(map(link_rate_bps, self._rules.bandwidth_hz, snrs.su_snr))
        self.view.worked_out.clear()
        self.view.on_change()
        if self.channel:
            self._rewrite_record()

    def move(self, channel: int) -> None:
        self.channel = channel
        self.own.set_channel(channel)
        self._rewrite_record()

    def set_roster(self, sus: list[int], channels: list[int]) -> None:
        self.sus, self.channels = sus, channels
        self.view.set_roster(sus)
        self.told.clear()

    def header(self, phase: int) -> tuple[int, int, int, int]:
        """The fields that every message begins with."""
        return self.su, self.slot, phase, self.channel

    def rates_message(
        self, message_type: type[WithRates], phase: int, lowest: int, highest: int
    ) -> WithRates:
        """This SU's FA rates for the populations from `lowest` to `highest` that can exist."""
        lowest = max(lowest, 1)
        sizes = range(lowest, min(highest + 1, lowest + MAX_RATES))
        self.told.update(sizes)
        rates = tuple(map(self.own.at, sizes))
        return message_type(*self.header(phase), self.snr_version, lowest, rates)

    def others_on(self, channel: int) -> Sequence[int]:
        members = self.view.members(channel)
        return [su for su in members if su != self.su] if channel == self.channel else members

    def knows(self, channel: int) -> bool:
        """Whether every FA rate that eq. (3) needs from this channel is at hand."""
        return self.view.kept(channel, "knows", self._knows)

    def option(self, channel: int) -> Option | None:
        """How this SU would fare on a channel, or None if an FA rate is missing."""
        return self.view.kept(channel, "option", self._option)

    def share_of_slot(self) -> tuple[float, float]:
        """Where this SU's share lies when the members' shares are laid end to end over 0 to 1."""
        return self.view.kept(self.channel, "share", self._share_of_slot)

    def _knows(self, channel: int) -> bool:
        others, rates = self.others_on(channel), self.view.rates
        return rates(others, len(others)) is not None and rates(others, len(others) + 1) is not None

    def _option(self, channel: int) -> Option | None:
        others = self.others_on(channel)
        size = len(others) + 1
        with_su, without = self.view.rates(others, size), self.view.rates(others, size - 1)
        if with_su is None or without is None:
            return None
        at_home = channel == self.channel
        own_code = self.own.at(size) if at_home else self.own.recall_channel(channel, size)
        if not self._rules.quantiser.exact:
            own_code = self._decode(own_code)
            with_su, without = list(map(self._decode, with_su)), list(map(self._decode, without))
        link_bps = self.link_bps[channel - 1]
        return self.game.option(self.su, channel, link_bps, own_code, others, with_su, without)

    def _share_of_slot(self, channel: int) -> tuple[float, float]:
        members = self.view.members(channel)
        size, codes = len(members), []
        for su in members:
            known = {size: self.own.at(size)} if su == self.su else self.view.records[su].rates
            code = known.get(size)
            if code is None and known:  # after loss, the nearest population is the best guess
                code = known[min(known, key=lambda n: (abs(n - size), n))]
            codes.append(code)
        rates = [self._decode(code) for code in codes if code is not None]
        shares = self.game.shares(self.su, rates) if len(rates) == size else [1 / size] * size
        index = members.index(self.su)
        end = 1.0 if index == size - 1 else sum(shares[: index + 1])
        return sum(shares[:index], 0.0), end

    def _decode(self, code: FaRate) -> FaRate:
        return self.game.fusion.each(self._rules.quantiser.decode, code)

    def _rewrite_record(self) -> None:
        self.told.clear()
        self.view.learn(self.su, 0, self.channel, self.snr_version)  # its own is never out of date
