"""What every detector offers."""

from math import ulp


class Detector:
    """An energy detector over `samples` (nu) samples. It reads "busy" above its threshold.

    `pu_snr` is lambda, the PU's linear SNR at the sensor. A threshold has the detector's own unit.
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
