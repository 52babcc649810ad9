"""An SU's simulated detector. It runs in the SU's process, but outside the SU's logic."""

from collections.abc import Sequence
from math import expm1

from controlbus.harness.telemetry import Spectrum
from sensing_game.draws import stream
from sensing_game.rules import Rules


class SimulatedRadio:
    """Knows which PUs are really on, and how strong, and tells the SU only what it reads."""

    def __init__(self, su: int, rules: Rules, draw_seed: int) -> None:
        self._su = su
        self._sensor, self._samples = rules.sensor, rules.samples
        self._draws_the_statistic = (rules.detector, rules.fading) == ("exact", "none")
        self._noise = stream(draw_seed, "sensing")
        self._slot, self._busy = -1, b""
        self._pu_snr: Sequence[float] = ()
        self._idle_chances: dict[tuple[int, float, int], float] = {}

    def advance(self, slot: int, spectrum: Spectrum) -> None:
        self._slot, self._busy = slot, spectrum.busy
        if spectrum.pu_snr is not None:
            self._pu_snr, self._idle_chances = spectrum.pu_snr, {}

    def reads_idle(self, channel: int, threshold: float) -> bool:
        noise, pu_on = self._noise(self._slot, self._su), self._busy[channel - 1]
        pu_snr = self._pu_snr[channel - 1]
        if self._draws_the_statistic:
            from sensing_game.detectors.chi_square import draw_statistic

            return draw_statistic(noise, pu_snr if pu_on else 0.0, self._samples) < threshold
        chance = self._idle_chances.get((channel, threshold, pu_on))
        if chance is None:
            sensor = self._sensor
            chance = sensor.miss(threshold, pu_snr) if pu_on else -expm1(sensor.log_fa(threshold))
            self._idle_chances[channel, threshold, pu_on] = chance
        return noise < chance
