"""Detection under Rayleigh fading, where the SNR is exponential about its mean."""

from functools import lru_cache
from math import expm1, log1p, sqrt

import numpy as np
from scipy import optimize, special

from sensing_game.detection import log_q
from sensing_game.detectors.base import Detector
from sensing_game.detectors.chi_square import log_noise_tail

# Deep fades decide the miss rate, so the trapezoid rule runs over the log of the power gain.
_STEP = 0.02
_GAINS = np.exp(np.arange(-50.0, 3.7, _STEP))
_WEIGHTS = _GAINS * np.exp(-_GAINS) * _STEP
# Noise alone passes this level less than once in 1e17, even with one sample.
_HIGH_LEVEL = 40.0


class RayleighDetector(Detector):
    """The detector under Rayleigh fading.

    `pu_snr` is the mean SNR, and a miss probability is an average over the fades.

    The threshold is a level, as for the Gaussian detector. `law` is "gaussian" or "exact".
    """

    def __init__(self, samples: int, law: str) -> None:
        super().__init__(samples)
        self._law = law

    def miss(self, threshold: float, pu_snr: float) -> float:
        if threshold >= _HIGH_LEVEL and pu_snr * self.samples >= 1.0:
            origin, decay = _tail(pu_snr, self.samples, self._law)
            return -expm1((origin - threshold) * decay)
        return _mean_miss(pu_snr, threshold, self.samples, self._law)

    def log_fa(self, threshold: float) -> float:
        if self._law == "exact":
            return log_noise_tail(_statistic(threshold, self.samples), self.samples)
        return log_q(threshold)

    def solve(self, pu_snr: float, miss: float) -> float:
        return _level(pu_snr, miss, self.samples, self._law)


@lru_cache(maxsize=65536)
def _level(mean_snr: float, miss: float, samples: int, law: str) -> float:
    if mean_snr * samples >= 1.0:
        origin, decay = _tail(mean_snr, samples, law)
        if (level := origin - log1p(-miss) / decay) >= _HIGH_LEVEL:
            return level

    def excess_miss(level: float) -> float:
        return _mean_miss(mean_snr, level, samples, law) - miss

    low = -8.0
    while excess_miss(low) > 0.0:
        low *= 2.0
    return float(optimize.brentq(excess_miss, low, 2.0 * _HIGH_LEVEL, xtol=1e-12))


def _statistic(level: float, samples: int) -> float:
    return max(2.0 * samples + 2.0 * sqrt(samples) * level, 0.0)


@lru_cache(maxsize=4096)
def _mean_miss(mean_snr: float, level: float, samples: int, law: str) -> float:
    snrs = mean_snr * _GAINS
    if law == "exact":
        threshold, noncentralities = _statistic(level, samples), 2.0 * samples * snrs
        # A fade whose amplitude is 40 deviations above the threshold is never missed.
        near = noncentralities < (sqrt(threshold) + 40.0) ** 2
        misses = np.zeros_like(snrs)
        misses[near] = special.chndtr(threshold, 2 * samples, noncentralities[near])
    else:
        misses = special.ndtr((level - sqrt(samples) * snrs) / np.sqrt(2.0 * snrs + 1.0))
    return float((misses * _WEIGHTS).sum())


def _tail(mean_snr: float, samples: int, law: str) -> tuple[float, float]:
    """The origin and decay of the tail.

    Above where noise reaches, the PU is detected with chance exp((origin - level) decay).

    There the trapezoid rule would be too coarse, and SciPy's `chndtr` gives NaN.
    """
    root = sqrt(samples)
    if law == "exact":
        # The statistic is chi-square with 2 nu - 2 degrees plus an exponential of mean 2 (1 + E).
        energy = samples * mean_snr
        origin = ((1.0 + energy) * (samples - 1) * log1p(1.0 / energy) - samples) / root
        return origin, root / (1.0 + energy)
    # A normal whose mean and variance grow with an exponential SNR is an asymmetric Laplace.
    decay = 2.0 / (mean_snr * (root + sqrt(samples + 4.0 / mean_snr)))
    return (0.5 / mean_snr - log1p(decay / (decay + root))) / decay - root / 2.0, decay
