"""The energy detector's exact law.

Over nu complex samples the statistic is chi-square with 2 nu degrees of freedom, and noncentral
with parameter 2 nu lambda while the PU is on.
"""

from functools import lru_cache
from math import log, log1p, sqrt
from random import Random

import numpy as np
from scipy import special

from sensing_game.detectors.base import Detector

# Past this SciPy slows down and then fails. Sankaran's form takes over: the root of the statistic
# is normal, to O(1 / noncentrality).
_MAX_NONCENTRALITY = 1e7


class ExactDetector(Detector):
    """The threshold is a value of the statistic itself."""

    def miss(self, threshold: float, pu_snr: float) -> float:
        return exact_miss(threshold, pu_snr, self.samples)

    def log_fa(self, threshold: float) -> float:
        return log_noise_tail(threshold, self.samples)

    def solve(self, pu_snr: float, miss: float) -> float:
        return exact_threshold(pu_snr, miss, self.samples)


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


def draw_statistic(key: float, pu_snr: float, samples: int) -> float:
    """One reading of the detector, fixed by `key`. With the PU off, `pu_snr` is 0."""
    generator = Random(int(key * 2**52))
    signal = (generator.normalvariate(0.0, 1.0) + sqrt(2.0 * samples * pu_snr)) ** 2
    return signal + generator.gammavariate(samples - 0.5, 2.0)
