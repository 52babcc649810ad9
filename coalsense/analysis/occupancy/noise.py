"""The noise floor of a recording, whose levels are not calibrated.

It is the level under which the quietest fifth of the spectrum lies, over the band and as much again
on each side.
"""

import numpy as np

from coalsense.analysis.occupancy.recording import Bins, Integers

MARGIN_DB = 6.0
"""From the noise floor to the threshold that is chosen when none is given."""
_QUIET_PART = 0.2
_NEIGHBOURS = 8
_STEPS_PER_DB, _LOWEST_DB = 10, -1000


class NoiseFloor:
    """The level under which the quietest fifth of the spectrum lies.

    Neighbouring bins are averaged first: in one FFT, a fifth of the bins of pure noise lie more
    than 6 dB under its mean.
    """

    def __init__(self) -> None:
        self._all, self._central = np.zeros((2, -2 * _LOWEST_DB * _STEPS_PER_DB + 1), np.int64)

    def add(self, bins: Bins) -> None:
        valid = ~np.isnan(bins.power)
        group = np.cumsum(bins.place % _NEIGHBOURS == 0)[valid]
        sizes = np.bincount(group)
        power = np.bincount(group, bins.power[valid])[sizes > 0] / sizes[sizes > 0]
        steps = np.rint((10.0 * np.log10(power) - _LOWEST_DB) * _STEPS_PER_DB).astype(np.int64)
        is_central = (2 * np.bincount(group, bins.is_central[valid]) >= sizes)[sizes > 0]
        self._all += np.bincount(steps, minlength=len(self._all))
        self._central += np.bincount(steps[is_central], minlength=len(self._all))

    def level_db(self) -> float:
        return _quiet_db(self._all)

    def dip_db(self) -> float:
        """How far the hops' edges pull the floor under that of their middles."""
        return _quiet_db(self._central) - self.level_db()


def _quiet_db(counts: Integers) -> float:
    below = counts.cumsum()
    step = int(np.searchsorted(below, _QUIET_PART * below[-1]))
    return round(step / _STEPS_PER_DB + _LOWEST_DB, 1)
