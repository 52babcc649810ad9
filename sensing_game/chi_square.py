"""The energy detector's exact law.

Over nu complex samples the statistic is chi-square with 2 nu degrees of freedom, and noncentral
with parameter 2 nu lambda while the PU is on.
"""

from functools import lru_cache
from math import log, log1p, sqrt
from random import Random

import numpy as np
from scipy import special

# Past this SciPy's inverse slows down and then fails.
_MAX_NONCENTRALITY = 1e7


@lru_cache(maxsize=65536)
def exact_threshold(pu_snr: float, miss: float, samples: int) -> float:
    """The level below which the statistic falls with probability `miss` while the PU is on."""
    noncentrality = 2.0 * samples * pu_snr
    if noncentrality > _MAX_NONCENTRALITY:
        # Sankaran's form: the root of the statistic is normal, to O(1 / noncentrality).
        spare = 2.0 * samples - 1.0
        spread = sqrt(1.0 - spare / (2.0 * (noncentrality + spare)))
        return (sqrt(noncentrality + spare) + spread * float(special.ndtri(miss))) ** 2
    return float(special.chndtrix(miss, 2.0 * samples, noncentrality))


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


@lru_cache(maxsize=65536)
def exact_log_fa(pu_snr: float, miss: float, samples: int) -> float:
    return log_noise_tail(exact_threshold(pu_snr, miss, samples), samples)


def draw_statistic(key: float, pu_snr: float, samples: int) -> float:
    """One reading of the detector, fixed by `key`. With the PU off, `pu_snr` is 0."""
    generator = Random(int(key * 2**52))
    signal = (generator.normalvariate(0.0, 1.0) + sqrt(2.0 * samples * pu_snr)) ** 2
    return signal + generator.gammavariate(samples - 0.5, 2.0)
