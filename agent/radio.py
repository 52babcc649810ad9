"""The SU's simulated detector, and the only part of it that sees the true occupancy."""

from collections.abc import Sequence
from math import expm1

from sensing_game.draws import stream
from sensing_game.rules import Rules


class Radio:
    def __init__(self, su: int, rules: Rules, draw_seed: int) -> None:
        self._su = su
        self._rules = rules
        self._noise = stream(draw_seed, "sensing")
        self._pu_snr: Sequence[float] = ()
        self._setting: tuple[int, float] | None = None
        self._idle_chance = 0.0

    def set_snrs(self, pu_snr: Sequence[float]) -> None:
        self._pu_snr, self._setting = pu_snr, None

    def reads_idle(self, slot: int, channel: int, miss: float, busy: bytes) -> bool:
        """Sense once, with the threshold set for the miss probability `miss`."""
        noise, pu_on = self._noise(slot, self._su), busy[channel - 1]
        if self._rules.detector == "exact":
            from sensing_game.chi_square import draw_statistic, exact_threshold

            pu_snr, samples = self._pu_snr[channel - 1], self._rules.samples
            statistic = draw_statistic(noise, pu_snr if pu_on else 0.0, samples)
            return statistic < exact_threshold(pu_snr, miss, samples)
        if pu_on:
            return noise < miss
        if self._setting != (channel, miss):
            self._setting = channel, miss
            self._idle_chance = -expm1(self._rules.log_fa_at_miss(self._pu_snr[channel - 1], miss))
        return noise < self._idle_chance
