"""Each channel's level in each sweep, kept on disk until the threshold is known.

A level is the mean linear power of the valid bins whose centres lie in the channel. A sweep is left
out if it lacks a row of the band, or has no valid bin in some channel.
"""

from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from coalsense.analysis.occupancy.band import Band
from coalsense.analysis.occupancy.recording import Bins, Floats, Integers

_BLOCK_VALUES = 1 << 17


class Levels:
    """A channel's level is the mean linear power of the valid bins whose centres lie in it.

    Which hops make a sweep is sure only at the end, so each is kept with its count of them.
    """

    def __init__(self, band: Band, spool: IO[bytes]) -> None:
        self.sweeps = 0
        """Those that have every hop of the band, and a level on every channel."""
        self.invalid_sweeps = 0
        """Those that have every hop, but lack a level."""
        self.invalid_by_channel = np.zeros(band.channels, np.int64)
        self.bins = self.invalid_bins = 0
        self._band, self._spool = band, spool
        self._hops_hz: set[float] = set()
        self._open_sweep = self._open_hops = 0
        self._power, self._valid = np.zeros(band.channels), np.zeros(band.channels)

    def add(self, bins: Bins) -> None:
        inside = self._band.holds(bins.centre_hz)
        sweep, hop_hz, power = bins.sweep[inside], bins.hop_hz[inside], bins.power[inside]
        column = self._band.column_of(bins.centre_hz[inside])
        starts_hop = (np.diff(sweep, prepend=-1) != 0) | (np.diff(hop_hz, prepend=np.nan) != 0)
        self._hops_hz.update(hop_hz[starts_hop].tolist())
        self.bins += len(power)
        self.invalid_bins += int(np.isnan(power).sum())
        start, most = 0, max(_BLOCK_VALUES // self._band.channels, 1)
        while start < len(sweep):
            part = slice(start, int(np.searchsorted(sweep, sweep[start] + most)))
            self._add(sweep[part], starts_hop[part], column[part], power[part])
            start = part.stop

    def finish(self) -> None:
        self._keep(np.array([self._open_hops]), self._power[None], self._valid[None])
        for levels_db in self._with_every_hop():
            invalid = np.isnan(levels_db)
            self.invalid_by_channel += invalid.sum(axis=0)
            self.invalid_sweeps += int(invalid.any(axis=1).sum())
            self.sweeps += int((~invalid).all(axis=1).sum())

    def blocks_db(self) -> Iterator[Floats]:
        """A row for each whole sweep and a column for each channel."""
        for levels_db in self._with_every_hop():
            if (whole := ~np.isnan(levels_db).any(axis=1)).any():
                yield levels_db[whole]

    def _with_every_hop(self) -> Iterator[Floats]:
        width = 1 + self._band.channels
        self._spool.seek(0)
        while data := self._spool.read(8 * width * max(_BLOCK_VALUES // width, 1)):
            block = np.frombuffer(data).reshape(-1, width)
            yield block[block[:, 0] == len(self._hops_hz), 1:]

    def _add(
        self, sweep: Integers, starts_hop: NDArray[np.bool_], column: Integers, power: Floats
    ) -> None:
        # Row 0 is the sweep that the batch before left open, and the last row stays open.
        before = self._open_sweep if self._open_hops else sweep[0]
        row = np.cumsum(np.diff(sweep, prepend=before) > 0)
        shape = int(row[-1]) + 1, self._band.channels
        valid = ~np.isnan(power)
        cell = (row * shape[1] + column)[valid]
        sums = np.bincount(cell, power[valid], shape[0] * shape[1]).reshape(shape).astype(float)
        counts = np.bincount(cell, minlength=sums.size).reshape(shape).astype(float)
        hops = np.bincount(row[starts_hop])
        sums[0] += self._power
        counts[0] += self._valid
        hops[0] += self._open_hops
        self._keep(hops[:-1], sums[:-1], counts[:-1])
        self._power, self._valid = sums[-1], counts[-1]
        self._open_sweep, self._open_hops = int(sweep[-1]), int(hops[-1])

    def _keep(self, hops: Integers, power: Floats, valid: Floats) -> None:
        with np.errstate(invalid="ignore"):
            # Rounded, so that a level equal to the threshold is not above it by a rounding error.
            levels_db = np.round(10.0 * np.log10(power / valid), 9)
        self._spool.write(np.column_stack([hops, levels_db]).tobytes())
