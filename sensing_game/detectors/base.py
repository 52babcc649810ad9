"""What every detector offers."""

from math import sqrt, ulp


class Detector:
    """An energy detector over `samples` (nu) samples. It reads "busy" above its threshold.

    `pu_snr` is lambda, the PU's linear SNR at the sensor. Unless a subclass says otherwise, a
    threshold is a level: standard deviations of the noise statistic above its mean.
    """

    def __init__(self, samples: int) -> None:
        self.samples = samples

    def miss(self, threshold: float, pu_snr: float) -> float:
        """The chance of reading "idle" while the PU is on."""
        raise NotImplementedError

    def log_fa(self, threshold: float) -> float:
        """The natural log of the chance of reading "busy" while the PU is off."""
        raise NotImplementedError

    def solve(self, pu_snr: float, miss: float) -> float:
        """The threshold at which the miss probability is `miss`, to rounding."""
        raise NotImplementedError

    def statistic(self, threshold: float) -> float:
        """The threshold as a value of the statistic, whose mean for noise alone is 2 nu."""
        return 2.0 * self.samples + 2.0 * sqrt(self.samples) * threshold

    def scaled(self, threshold: float, ratio: float) -> float:
        """The threshold that lies at `ratio` times the energy of this one."""
        return threshold * ratio + (ratio - 1.0) * sqrt(self.samples)

    def safe_threshold(self, pu_snr: float, miss: float) -> float:
        """`solve`, rounded to the PU's side. At very high SNRs the last bit matters."""
        threshold = self.solve(pu_snr, miss)
        step = ulp(max(abs(threshold), 1e-16))
        while self.miss(threshold, pu_snr) > miss:
            threshold, step = threshold - step, 4.0 * step
        return threshold

    def log_fa_at_miss(self, pu_snr: float, miss: float) -> float:
        """One factor of eq. (12) or (13)."""
        return self.log_fa(self.solve(pu_snr, miss))
