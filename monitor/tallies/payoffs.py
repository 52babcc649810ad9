"""Writes each SU's payoff whenever it changes, so that reading a run needs none of the game."""

from collections.abc import Callable, Mapping

from monitor.record.columns import SlotRow
from monitor.tallies.base import Tally
from monitor.truth.slot import SlotTruth
from sensing_game.game import Game
from sensing_game.metrics import measure
from sensing_game.rules import SnrTable

Write = Callable[[int, int, float | None], None]
"""Takes the slot, the SU and its payoff, which is None once it is down or gone."""


class Payoffs(Tally):
    """The payoffs by the formulas, as in the result, for the live SUs at the end of each slot."""

    def __init__(self, game: Game, write: Write) -> None:
        self._game, self._write = game, write
        self._snrs: tuple[SnrTable, SnrTable] | None = None
        self._channel_of: dict[int, int] = {}
        self._payoffs: dict[int, float] = {}
        self._idle_bits: dict[int, float] = {}
        """What each channel that has SUs delivers on average in an idle slot."""

    def observe(self, slot: SlotTruth) -> None:
        channel_of = dict(zip(slot.sus, slot.channels, strict=True))
        self.update(slot.number, slot.placement.pu_snr, slot.placement.su_snr, channel_of)

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        busy = slot.record.busy
        row.expected_bits = sum([x for n, x in self._idle_bits.items() if not busy[n - 1]], 0.0)

    def update(
        self, slot: int, pu_snr: SnrTable, su_snr: SnrTable, channel_of: Mapping[int, int]
    ) -> None:
        """Writes the payoffs that have changed. New SNRs must come in new tables."""
        before, moved = self._channel_of, (pu_snr, su_snr) != self._snrs
        if channel_of == before and not moved:
            return
        self._snrs, self._channel_of = (pu_snr, su_snr), dict(channel_of)
        for su in sorted(before.keys() - channel_of.keys()):
            del self._payoffs[su]
            self._write(slot, su, None)
        touched = {channel for _, channel in before.items() ^ channel_of.items()}
        seats = {su: channel for su, channel in channel_of.items() if moved or channel in touched}
        metrics = measure(self._game, pu_snr, su_snr, seats)
        self._note_rates(touched | set(seats.values()), metrics.rates_bps)
        for su, payoff in metrics.payoffs.items():
            if self._payoffs.get(su) != payoff:
                self._payoffs[su] = payoff
                self._write(slot, su, payoff)

    def _note_rates(self, channels: set[int], rates_bps: Mapping[int, float]) -> None:
        """Takes the mean rates of all the SUs on these channels."""
        rules = self._game.rules
        self._idle_bits |= dict.fromkeys(channels, 0.0)
        for su, rate_bps in rates_bps.items():
            channel = self._channel_of[su]
            if availability := rules.availability[channel - 1]:
                self._idle_bits[channel] += rate_bps * rules.data_s / availability
