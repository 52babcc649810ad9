"""The paper's Gaussian approximation of the energy detector.

It uses only the standard library, because importing SciPy would quadruple the start-up time of an
SU process and double its memory.
"""

from collections.abc import Callable
from functools import lru_cache
from math import erfc, sqrt

from sensing_game.detection import log_q, miss_allowance, normal_quantile
from sensing_game.detectors.base import Detector


class GaussianDetector(Detector):
    """With the PU on, the statistic's level has mean sqrt(nu) lambda and variance 2 lambda + 1.

    So the FA rate is Q(sqrt(2 lambda + 1) phi + sqrt(nu) lambda), with phi = Q^-1(1 - P_MD).
    """

    def miss(self, threshold: float, pu_snr: float) -> float:
        return 0.5 * erfc((sqrt(self.samples) * pu_snr - threshold) / sqrt(4.0 * pu_snr + 2.0))

    def log_fa(self, threshold: float) -> float:
        return log_q(threshold)

    def solve(self, pu_snr: float, miss: float) -> float:
        return sqrt(2.0 * pu_snr + 1.0) * normal_quantile(miss) + sqrt(self.samples) * pu_snr


@lru_cache(maxsize=64)
def gaussian_by_population(samples: int, miss_limit: float) -> Callable[[float, int], float]:
    """(pu_snr, |S|) -> `log_fa_at_miss` at eq. (14)'s allowance. The game's inner loop."""
    root_samples = sqrt(samples)
    phis: dict[int, float] = {}

    def log_fa(pu_snr: float, population: int) -> float:
        phi = phis.get(population)
        if phi is None:
            phi = phis[population] = normal_quantile(miss_allowance(miss_limit, population))
        return log_q(sqrt(2.0 * pu_snr + 1.0) * phi + root_samples * pu_snr)

    return log_fa
