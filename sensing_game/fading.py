"""Sensing rates averaged over Rayleigh fading, where the SNR is exponential about its mean."""

from functools import lru_cache
from math import sqrt

import numpy as np
from scipy import optimize, special

from sensing_game.chi_square import log_noise_tail
from sensing_game.detection import log_q

# Deep fades decide the miss rate, so the trapezoid rule runs over the log of the power gain.
_STEP = 0.02
_GAINS = np.exp(np.arange(-36.0, 3.7, _STEP))
_WEIGHTS = _GAINS * np.exp(-_GAINS) * _STEP


@lru_cache(maxsize=65536)
def rayleigh_log_fa(mean_snr: float, miss: float, samples: int, law: str) -> float:
    """log FA rate at the one threshold whose miss probability, averaged over fades, is `miss`."""
    snrs = mean_snr * _GAINS
    root = sqrt(samples)

    def statistic(level: float) -> float:
        return max(2.0 * samples + 2.0 * root * level, 0.0)

    def excess_miss(level: float) -> float:
        """`level` counts the noise statistic's standard deviations above its mean."""
        if law == "exact":
            # A fade whose amplitude is 40 deviations above the threshold is never missed.
            near = 2.0 * samples * snrs < (sqrt(statistic(level)) + 40.0) ** 2
            misses = np.zeros_like(snrs)
            misses[near] = special.chndtr(statistic(level), 2 * samples, 2 * samples * snrs[near])
        else:
            misses = special.ndtr((level - root * snrs) / np.sqrt(2.0 * snrs + 1.0))
        return float((misses * _WEIGHTS).sum()) - miss

    low, high = -8.0, 8.0
    while excess_miss(low) > 0.0:
        low *= 2.0
    while excess_miss(high) < 0.0:
        high *= 2.0
    level = float(optimize.brentq(excess_miss, low, high, xtol=1e-12))
    return log_noise_tail(statistic(level), samples) if law == "exact" else log_q(level)
