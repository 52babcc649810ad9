"""The energy detector's exact law.

Over nu complex samples the statistic is chi-square with 2 nu degrees of freedom, and noncentral
with parameter 2 nu lambda while a PU of constant modulus is on. A PU whose signal is Gaussian, as
OFDM nearly is, multiplies it by 1 + lambda instead.
"""

from functools import lru_cache
from math import log, log1p, sqrt

import numpy as np
from scipy import special

from sensing_game.detectors.base import Detector

# Past this SciPy slows down and then fails. Sankaran's form takes over: the root of the statistic
# is normal, to O(1 / noncentrality).
_MAX_NONCENTRALITY = 1e7


class ExactDetector(Detector):
    """The detector by its exact law.

    The threshold is a value of the statistic itself. `signal` is "constant" or "gaussian".
    """

    def __init__(self, samples: int, signal: str = "constant") -> None:
        super().__init__(samples)
        self._gaussian_signal = signal == "gaussian"

    def miss(self, threshold: float, pu_snr: float) -> float:
        if self._gaussian_signal:
            return exact_miss(threshold / (1.0 + pu_snr), 0.0, self.samples)
        return exact_miss(threshold, pu_snr, self.samples)

    def log_fa(self, threshold: float) -> float:
        return log_noise_tail(max(threshold, 0.0), self.samples)

    def solve(self, pu_snr: float, miss: float) -> float:
        if self._gaussian_signal:
            return (1.0 + pu_snr) * exact_threshold(0.0, miss, self.samples)
        return exact_threshold(pu_snr, miss, self.samples)

    def statistic(self, threshold: float) -> float:
        return threshold

    def scaled(self, threshold: float, ratio: float) -> float:
        return threshold * ratio


class ExactInLevels(Detector):
    """The exact law for thresholds that the Gaussian detector has set."""

    def __init__(self, samples: int, signal: str) -> None:
        super().__init__(samples)
        self._exact, self._constant_signal = ExactDetector(samples, signal), signal == "constant"

    def miss(self, threshold: float, pu_snr: float) -> float:
        statistic, noncentrality = self.statistic(threshold), 2.0 * self.samples * pu_snr
        if not (self._constant_signal and noncentrality > _MAX_NONCENTRALITY and statistic > 0.0):
            return self._exact.miss(statistic, pu_snr)
        # The same as `exact_miss`, without the rounding of so large a statistic.
        root, (mean, spread) = sqrt(self.samples), _root_moments(noncentrality, self.samples)
        excess = 2.0 * root * (threshold - root * pu_snr) + 1.0
        return float(special.ndtr(excess / (sqrt(statistic) + mean) / spread))

    def log_fa(self, threshold: float) -> float:
        return self._exact.log_fa(self.statistic(threshold))

    def solve(self, pu_snr: float, miss: float) -> float:
        return (self._exact.solve(pu_snr, miss) - 2.0 * self.samples) / (2.0 * sqrt(self.samples))


@lru_cache(maxsize=65536)
def exact_threshold(pu_snr: float, miss: float, samples: int) -> float:
    """The level below which the statistic falls with probability `miss` while the PU is on."""
    noncentrality = 2.0 * samples * pu_snr
    if noncentrality > _MAX_NONCENTRALITY:
        mean, spread = _root_moments(noncentrality, samples)
        return (mean + spread * float(special.ndtri(miss))) ** 2
    return float(special.chndtrix(miss, 2.0 * samples, noncentrality))


@lru_cache(maxsize=65536)
def exact_miss(threshold: float, pu_snr: float, samples: int) -> float:
    noncentrality = 2.0 * samples * pu_snr
    if threshold <= 0.0:
        return 0.0
    if noncentrality > _MAX_NONCENTRALITY:
        mean, spread = _root_moments(noncentrality, samples)
        return float(special.ndtr((sqrt(threshold) - mean) / spread))
    return float(special.chndtr(threshold, 2.0 * samples, noncentrality))


def _root_moments(noncentrality: float, samples: int) -> tuple[float, float]:
    spare = 2.0 * samples - 1.0
    return sqrt(noncentrality + spare), sqrt(1.0 - spare / (2.0 * (noncentrality + spare)))


@lru_cache(maxsize=65536)
def log_noise_tail(threshold: float, samples: int) -> float:
    """log of the chance that noise alone passes `threshold`."""
    half = threshold / 2.0
    below = float(special.gammainc(samples, half))
    if below < 0.5:
        return log1p(-below)
    above = float(special.gammaincc(samples, half))
    if above > 1e-290:
        return log(above)
    terms = np.arange(samples)
    return float(special.logsumexp(terms * log(half) - special.gammaln(terms + 1))) - half
