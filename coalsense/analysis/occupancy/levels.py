"""Each channel's level in each sweep, kept on disk until the threshold is known."""

from collections.abc import Iterator
from typing import IO

import numpy as np

from coalsense.analysis.occupancy.band import Band
from coalsense.analysis.occupancy.recording import Bins, Floats, Integers

_BLOCK_VALUES = 1 << 17


class Levels:
    """A channel's level is the mean linear power of the valid bins whose centres lie in it."""

    def __init__(self, band: Band, spool: IO[bytes]) -> None:
        self.sweeps = 0
        """Those that are finished, and have a level on every channel."""
        self.invalid_sweeps = 0
        self.invalid_by_channel = np.zeros(band.channels, np.int64)
        self._band, self._spool = band, spool
        self._open_sweep = 0
        self._power, self._valid = np.zeros(band.channels), np.zeros(band.channels)
        self._recorded = self._recorded_before = 0

    def add(self, bins: Bins) -> None:
        inside = self._band.holds(bins.centre_hz)
        sweep, power = bins.sweep[inside], bins.power[inside]
        column = self._band.column_of(bins.centre_hz[inside])
        start, most = 0, max(_BLOCK_VALUES // self._band.channels, 1)
        while start < len(sweep):
            end = int(np.searchsorted(sweep, sweep[start] + most))
            self._add(sweep[start:end], column[start:end], power[start:end])
            start = end

    def finish(self) -> None:
        """The recording may have been stopped before its last sweep had crossed the band."""
        if self._recorded >= self._recorded_before:
            self._keep(self._power[None], self._valid[None])

    def blocks_db(self) -> Iterator[Floats]:
        """A row for each sweep and a column for each channel."""
        channels = self._band.channels
        self._spool.seek(0)
        while data := self._spool.read(8 * channels * max(_BLOCK_VALUES // channels, 1)):
            yield np.frombuffer(data).reshape(-1, channels)

    def _add(self, sweep: Integers, column: Integers, power: Floats) -> None:
        # Row 0 is the sweep that the batch before left open, and the last row stays open.
        before = self._open_sweep if self._recorded else sweep[0]
        row = np.cumsum(np.diff(sweep, prepend=before) > 0)
        shape = int(row[-1]) + 1, self._band.channels
        valid = ~np.isnan(power)
        cell = (row * shape[1] + column)[valid]
        sums = np.bincount(cell, power[valid], shape[0] * shape[1]).reshape(shape).astype(float)
        counts = np.bincount(cell, minlength=sums.size).reshape(shape).astype(float)
        recorded = np.bincount(row)
        sums[0] += self._power
        counts[0] += self._valid
        recorded[0] += self._recorded
        self._keep(sums[:-1], counts[:-1])
        if len(recorded) > 1:
            self._recorded_before = int(recorded[-2])
        self._power, self._valid, self._recorded = sums[-1], counts[-1], int(recorded[-1])
        self._open_sweep = int(sweep[-1])

    def _keep(self, power: Floats, valid: Floats) -> None:
        whole = valid.all(axis=1)
        self.invalid_by_channel += (valid == 0).sum(axis=0)
        self.invalid_sweeps += int((~whole).sum())
        self.sweeps += int(whole.sum())
        # Rounded, so that a level equal to the threshold is not above it by a rounding error.
        self._spool.write(np.round(10.0 * np.log10(power[whole] / valid[whole]), 9).tobytes())
