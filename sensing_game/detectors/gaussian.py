"""The paper's Gaussian approximation of the energy detector.

At the usual limits it needs only the standard library. Importing SciPy would quadruple the start-up
time of an SU process, and double its memory.
"""

from collections.abc import Callable
from functools import lru_cache
from math import erfc, sqrt

from sensing_game.detection import log_q, miss_allowance, normal_quantile
from sensing_game.detectors.base import Detector

CAUTIOUS_BELOW = 0.15
"""The miss limit below which the Gaussian law errs on the PU's side.

The real statistic is skewed to the right, so beyond one deviation below its mean (a miss of
0.159) it has less weight than the normal law gives it, whatever the SNR and the samples."""


class GaussianDetector(Detector):
    """The detector by the paper's Gaussian law.

    With the PU on, the statistic's level has mean sqrt(nu) lambda and variance 2 lambda + 1.

    So the FA rate is Q(sqrt(2 lambda + 1) phi + sqrt(nu) lambda), with phi = Q^-1(1 - P_MD).
    """

    def miss(self, threshold: float, pu_snr: float) -> float:
        return 0.5 * erfc((sqrt(self.samples) * pu_snr - threshold) / sqrt(4.0 * pu_snr + 2.0))

    def log_fa(self, threshold: float) -> float:
        return log_q(threshold)

    def solve(self, pu_snr: float, miss: float) -> float:
        return sqrt(2.0 * pu_snr + 1.0) * normal_quantile(miss) + sqrt(self.samples) * pu_snr


class HeldGaussianDetector(GaussianDetector):
    """The Gaussian detector, with a lower threshold wherever a constant signal's law needs one."""

    def solve(self, pu_snr: float, miss: float) -> float:
        level = super().solve(pu_snr, miss)
        if miss < CAUTIOUS_BELOW:
            return level
        from sensing_game.detectors.chi_square import ExactInLevels

        return min(level, ExactInLevels(self.samples, "constant").safe_threshold(pu_snr, miss))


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
