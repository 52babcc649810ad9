"""Sensing rates averaged over Rayleigh fading, where the SNR is exponential about its mean.

A threshold is given as a level: how many standard deviations of the noise statistic it lies above
that statistic's mean.
"""

from functools import lru_cache
from math import log1p, sqrt

import numpy as np
from scipy import optimize, special

from sensing_game.chi_square import log_noise_tail
from sensing_game.detection import log_q

# Deep fades decide the miss rate, so the trapezoid rule runs over the log of the power gain.
_STEP = 0.02
_GAINS = np.exp(np.arange(-50.0, 3.7, _STEP))
_WEIGHTS = _GAINS * np.exp(-_GAINS) * _STEP
# Noise alone passes this level less than once in 1e17, even with one sample.
_HIGH_LEVEL = 40.0


@lru_cache(maxsize=65536)
def rayleigh_log_fa(mean_snr: float, miss: float, samples: int, law: str) -> float:
    """log FA rate at the one threshold whose miss probability, averaged over fades, is `miss`."""
    level = _level_if_high(mean_snr, miss, samples, law)
    if level < _HIGH_LEVEL:

        def excess_miss(level: float) -> float:
            return _mean_miss(mean_snr, level, samples, law) - miss

        low = -8.0
        while excess_miss(low) > 0.0:
            low *= 2.0
        level = float(optimize.brentq(excess_miss, low, 2.0 * _HIGH_LEVEL, xtol=1e-12))
    return log_noise_tail(_statistic(level, samples), samples) if law == "exact" else log_q(level)


def _statistic(level: float, samples: int) -> float:
    return max(2.0 * samples + 2.0 * sqrt(samples) * level, 0.0)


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


def _level_if_high(mean_snr: float, miss: float, samples: int, law: str) -> float:
    """The level in closed form, which is right only where noise alone never reaches it.

    There the faded statistic has an exponential tail. The trapezoid rule would be too coarse, and
    SciPy's `chndtr` gives NaN.
    """
    if mean_snr * samples < 1.0:
        return 0.0
    root = sqrt(samples)
    if law == "exact":
        # The statistic is chi-square with 2 nu - 2 degrees plus an exponential of mean 2 (1 + E).
        energy = samples * mean_snr
        half_threshold = (1.0 + energy) * ((samples - 1) * log1p(1.0 / energy) - log1p(-miss))
        return (half_threshold - samples) / root
    # A normal whose mean and variance grow with an exponential SNR is an asymmetric Laplace.
    decay = 2.0 / (mean_snr * (root + sqrt(samples + 4.0 / mean_snr)))
    log_weight = 0.5 / mean_snr - log1p(decay / (decay + root))
    return (log_weight - log1p(-miss)) / decay - root / 2.0
