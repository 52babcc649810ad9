"""Reads the rows that rtl_power, rx_power, soapy_power and hackrf_sweep write.

A row is `date, time, low Hz, high Hz, step Hz, samples, dB, dB, ...`, for one hop of the tuner.
Value i covers low + i * step to low + (i + 1) * step. A sweep ends where a frequency repeats.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coalsense.analysis.occupancy.lines import Batch, batches
from deploy.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_MAX_HOPS = 100_000
_MAX_DB = 1000.0
# Also as Microsoft's C libraries print them: -nan(ind), -1.#J, 1.#INF.
_INVALID = re.compile(r"[+-]?(nan\(\w*\)|1\.#\w*|1\.\$)|n/?a|#name\?|", re.I)
_DATE = re.compile(r"\s*\d+[-/.]\d+[-/.]\d")


@dataclass(frozen=True)
class Hop:
    low_hz: float
    high_hz: float
    step_hz: float
    values: int
    is_wanted: bool


class Bins(NamedTuple):
    """Some rows' bins in the order of the file, with an entry for each bin in each array."""

    sweep: Integers
    place: Integers
    """In its row."""
    centre_hz: Floats
    power: Floats
    """Linear, and NaN where the scanner had no valid level."""


class _Row(NamedTuple):
    line: int
    sweep: int
    hop: Hop
    levels: str


class Recording:
    """Gives the bins of the rows that overlap `low_hz` to `high_hz`, and counts the sweeps."""

    def __init__(self, path: Path, low_hz: float, high_hz: float) -> None:
        self.path = path
        self.sweep = 0
        """The one that is being read, counting from 0."""
        self.hops: dict[tuple[str, str, str], Hop] = {}
        self.skipped_lines = 0
        self.first_skipped_line = 0
        self._low_hz, self._high_hz = low_hz, high_hz
        self._seen_hz: set[float] = set()

    def bins(self, advance: Callable[[int], None]) -> Iterator[Bins]:
        for batch in batches(self.path, advance):
            yield self._bins_of(list(self._wanted_rows(batch)))
        if not self.hops:
            raise InputError(
                f"{self.path}: holds no row of date, time, low Hz, high Hz, step Hz, samples "
                "and levels, as rtl_power and hackrf_sweep write them"
            )

    def _wanted_rows(self, batch: Batch) -> Iterator[_Row]:
        hops, seen_hz = self.hops, self._seen_hz
        for number, line in enumerate(batch.lines, batch.first_line):
            try:
                date, _, low, high, step, _, levels = line.split(",", 6)
            except ValueError:
                self._skip(number, line)
                continue
            values = levels.count(",") + 1
            if date.startswith("#") or (batch.unfinished and _ends_early(levels)):
                self._skip(number, line)
                continue
            hop = hops.get((low, high, step)) or self._new_hop(number, line, values)
            if hop is None or values != hop.values:
                self._skip(number, line)
                continue
            if hop.low_hz in seen_hz:
                self.sweep += 1
                seen_hz.clear()
            seen_hz.add(hop.low_hz)
            if hop.is_wanted:
                yield _Row(number, self.sweep, hop, levels)

    def _skip(self, number: int, line: str) -> None:
        if line.strip(" \t,") and not line.startswith("#"):
            self.skipped_lines += 1
            self.first_skipped_line = self.first_skipped_line or number

    def _new_hop(self, number: int, line: str, values: int) -> Hop | None:
        """None for a heading, a scanner's message or a row that was cut short."""
        date, _, low, high, step, _ = line.split(",", 5)
        try:
            low_hz, high_hz, step_hz = float(low), float(high), float(step)
        except ValueError:
            if not _DATE.match(date):
                return None
            low_hz = high_hz = step_hz = math.nan
        if not (-1e13 < low_hz < high_hz < 1e13 and 0.0 < step_hz <= 2.0 * (high_hz - low_hz)):
            raise InputError(
                f"{self.path}: line {number}: columns 3 to 5 must be low Hz, high Hz and step Hz, "
                f"not {','.join((low, high, step)).strip()[:60]!r}"
            )
        if values < 0.98 * (high_hz - low_hz) / step_hz - 0.5:
            return None
        if len(self.hops) >= _MAX_HOPS:
            raise InputError(f"{self.path}: line {number}: more than {_MAX_HOPS:,} frequencies")
        is_wanted = low_hz < self._high_hz and high_hz >= self._low_hz
        hop = self.hops[low, high, step] = Hop(low_hz, high_hz, step_hz, values, is_wanted)
        return hop

    def _bins_of(self, rows: list[_Row]) -> Bins:
        sizes = np.array([row.hop.values for row in rows], np.int64)

        def spread(values: list[float]) -> Floats:
            return np.repeat(np.array(values, np.float64), sizes)

        place = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        centre_hz = spread([row.hop.low_hz for row in rows])
        centre_hz += (place + 0.5) * spread([row.hop.step_hz for row in rows])
        # rtl_power repeats its last bin, and with cropping writes more beyond that.
        kept = centre_hz <= spread([row.hop.high_hz for row in rows])
        levels_db = self._levels_db(rows)[kept]
        levels_db[~(np.abs(levels_db) < _MAX_DB)] = np.nan
        sweep = np.repeat(np.array([row.sweep for row in rows], np.int64), sizes)
        return Bins(sweep[kept], place[kept], centre_hz[kept], 10.0 ** (levels_db / 10.0))

    def _levels_db(self, rows: list[_Row]) -> Floats:
        try:
            return np.fromiter(map(float, ",".join([x.levels for x in rows]).split(",")), float)
        except ValueError:
            cells = ((row.line, cell) for row in rows for cell in row.levels.split(","))
            return np.fromiter((self._level_db(line, cell) for line, cell in cells), float)

    def _level_db(self, line: int, cell: str) -> float:
        try:
            return float(cell)
        except ValueError:
            if _INVALID.fullmatch(cell.strip()):
                return math.nan
        raise InputError(f"{self.path}: line {line}: {cell.strip()[:40]!r} is not a level in dB")


def _ends_early(levels: str) -> bool:
    """Whether the last level has fewer decimals than the others, as -2 would for -24.31."""
    *others, last = (len(cell.strip().partition(".")[2]) for cell in levels.split(","))
    return last < max(others[-8:], default=2)
