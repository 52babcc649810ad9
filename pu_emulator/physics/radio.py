"""An SU's simulated radio. It runs in the SU's process, but outside the SU's logic."""

from collections.abc import Callable
from functools import lru_cache
from math import expm1, log, sqrt
from random import Random

from controlbus.harness.telemetry import Receipt, Spectrum, Surroundings
from sensing_game.draws import Stream
from sensing_game.rules import Rules


class SimulatedRadio:
    """Knows which PUs are really on, and how strong, and tells the SU only what it reads.

    With `exact_physics` it draws the detector's statistic. Without, it reads "idle" at just the
    rates that the SU's own formulas give.
    """

    SETTINGS = "_rules _noise _fade _idle_chance"
    SCRATCH = "_slot _spectrum"

    def __init__(
        self, su: int, rules: Rules, streams: Callable[[str], Stream], exact_physics: bool
    ) -> None:
        self._su, self._rules = su, rules
        self._threshold_is_statistic = (rules.detector, rules.fading) == ("exact", "none")
        self._draws_the_statistic = exact_physics or self._threshold_is_statistic
        self._noise, self._fade = streams("sensing"), streams("fading")
        self._slot, self._spectrum = -1, Spectrum(b"")
        self._surroundings = Surroundings(())
        self._idle_chance = lru_cache(maxsize=256)(self._chance_below)

    def advance(self, slot: int, spectrum: Spectrum) -> None:
        self._slot, self._spectrum = slot, spectrum
        if spectrum.surroundings is not None:
            self._surroundings = spectrum.surroundings

    def reads_idle(self, channel: int, threshold: float) -> bool:
        if self._draws_the_statistic:
            idle = self._statistic_is_below(channel, threshold)
        else:
            pu_on, pu_snr = self._spectrum.busy[channel - 1], self._surroundings.pu_snr[channel - 1]
            idle = self._noise(self._slot, self._su) < self._idle_chance(threshold, pu_on, pu_snr)
        stuck = self._surroundings.defect.stuck
        if stuck is None:
            return idle
        return not idle if stuck == "flipped" else stuck == "idle"

    def in_range(self, su: int) -> bool:
        return self._surroundings.in_range is None or su in self._surroundings.in_range

    def receipt_for(self, slot: int) -> Receipt | None:
        return (self._spectrum.receipts or {}).get(slot)

    def _statistic_is_below(self, channel: int, threshold: float) -> bool:
        rules, surroundings = self._rules, self._surroundings
        pu_snr = surroundings.pu_snr[channel - 1] * self._spectrum.busy[channel - 1]
        pu_snr *= surroundings.defect.part_in_slot
        if rules.fading != "none":
            pu_snr *= -log(self._fade(self._slot, self._su))
        key = self._noise(self._slot, self._su)
        if rules.signal == "gaussian":
            statistic = (1.0 + pu_snr) * draw_statistic(key, 0.0, rules.samples)
        else:
            statistic = draw_statistic(key, pu_snr, rules.samples)
        if not self._threshold_is_statistic:  # then it is a level
            threshold = 2.0 * rules.samples + 2.0 * sqrt(rules.samples) * threshold
        return statistic < threshold * surroundings.defect.noise_ratio

    def _chance_below(self, threshold: float, pu_on: int, pu_snr: float) -> float:
        sensor = self._rules.sensor
        return sensor.miss(threshold, pu_snr) if pu_on else -expm1(sensor.log_fa(threshold))


def draw_statistic(key: float, pu_snr: float, samples: int) -> float:
    """The energy in `samples` complex samples of noise and a constant signal, fixed by `key`."""
    generator = Random(int(key * 2**52))
    signal = (generator.normalvariate(0.0, 1.0) + sqrt(2.0 * samples * pu_snr)) ** 2
    return signal + generator.gammavariate(samples - 0.5, 2.0)
