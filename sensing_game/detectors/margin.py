"""A detector that allows for its SU overrating the PU's SNR."""

from sensing_game.detectors.base import Detector


class WithMargin(Detector):
    """Its threshold also meets the allowance, by the real law, for a PU `margin_db` weaker.

    Under the real law a stronger PU is never missed more, so that covers every SNR in between.
    Under the Gaussian law it can be, at low SNRs.
    """

    def __init__(self, detector: Detector, real_law: Detector, margin_db: float) -> None:
        super().__init__(detector.samples)
        self._detector, self._real_law = detector, real_law
        self._weakening = 10.0 ** (-margin_db / 10.0)

    def miss(self, threshold: float, pu_snr: float) -> float:
        return self._detector.miss(threshold, pu_snr)

    def log_fa(self, threshold: float) -> float:
        return self._detector.log_fa(threshold)

    def solve(self, pu_snr: float, miss: float) -> float:
        cautious = self._real_law.safe_threshold(pu_snr * self._weakening, miss)
        return min(self._detector.solve(pu_snr, miss), cautious)
