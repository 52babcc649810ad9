"""An SU's own FA rates. Every evaluation that eq. (22) speaks of happens here, and is counted."""

from collections.abc import Sequence

from controlbus.harness.telemetry import FaCounts
from sensing_game.fusion import FaRate
from sensing_game.game import Game


class OwnRates:
    """Holds three codes for the SU's channel: at the population `size`, one fewer and one more."""

    SETTINGS = "_fusion _encode"

    def __init__(self, game: Game) -> None:
        self.size = 0
        self._counts: FaCounts | None = None
        self._fusion, self._encode = game.fusion, game.rules.quantiser.encode
        self._pu_snr: Sequence[float] = ()
        self._channel = 0
        self._three: dict[int, FaRate] = {}
        self._elsewhere: dict[int, tuple[int, FaRate]] = {}

    @property
    def counts(self) -> FaCounts:
        """The evaluations that were made or skipped since the last `take_counts`."""
        if self._counts is None:
            self._counts = FaCounts()
        return self._counts

    def take_counts(self) -> FaCounts | None:
        counts, self._counts = self._counts, None
        return counts

    def set_snrs(self, pu_snr: Sequence[float]) -> None:
        self._pu_snr = pu_snr
        self._three, self._elsewhere, self.size = {}, {}, 0

    def set_channel(self, channel: int) -> None:
        """Move to a channel. The rate that was worked out in trying this channel is kept."""
        self._channel, self.size = channel, 0
        tried = self._elsewhere.pop(channel, None)
        self._three = dict([tried]) if tried else {}

    def centre(self, size: int) -> None:
        """Hold the three codes around this population, working out only those that are new."""
        if size == self.size:
            return
        if size == 1 and 0 not in self._three:
            self.counts.skipped_empty += 1
            self._three[0] = 0.0
        self._three = {n: self.at(n) for n in (size - 1, size, size + 1)}
        self.size = size

    def at(self, population: int) -> FaRate:
        code = self._three.get(population)
        return self._compute(self._channel, population) if code is None else code

    def try_channel(self, channel: int, population: int) -> FaRate:
        code = self._compute(channel, population)
        self._elsewhere[channel] = population, code
        return code

    def recall_channel(self, channel: int, population: int) -> FaRate:
        """The code for another channel: `try_channel`, but free while its size is the same."""
        tried_population, code = self._elsewhere.get(channel, (0, 0.0))
        return code if tried_population == population else self.try_channel(channel, population)

    def _compute(self, channel: int, population: int) -> FaRate:
        fusion = self._fusion
        self.counts.computed += fusion.width
        return fusion.each(self._encode, fusion.true_rate(self._pu_snr[channel - 1], population))
