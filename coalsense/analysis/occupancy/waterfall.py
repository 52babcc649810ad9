"""The picture of a recording: power by frequency and sweep, and the threshold against it."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from coalsense.analysis.occupancy.band import Band
from coalsense.analysis.occupancy.recording import Bins, Floats

_ROWS, _COLUMNS = 400, 512


class Waterfall:
    """Mean power on a grid of a fixed size, whose rows are merged in pairs when it is full."""

    def __init__(self, band: Band) -> None:
        self._grid = Band(band.from_hz, band.to_hz, _COLUMNS)
        self._band = band
        self._power, self._count = np.zeros((_ROWS, _COLUMNS)), np.zeros((_ROWS, _COLUMNS))
        self._recorded = np.zeros(_COLUMNS, bool)
        self._sweeps_a_row, self._sweeps = 1, 0

    def add(self, bins: Bins) -> None:
        inside = self._band.holds(bins.centre_hz)
        if not inside.any():
            return
        self._sweeps = int(bins.sweep[-1]) + 1
        while self._sweeps > _ROWS * self._sweeps_a_row:
            self._sweeps_a_row *= 2
            for grid in (self._power, self._count):
                grid[: _ROWS // 2], grid[_ROWS // 2 :] = grid[::2] + grid[1::2], 0.0
        column, power = self._grid.column_of(bins.centre_hz[inside]), bins.power[inside]
        self._recorded[column] = True
        valid = ~np.isnan(power)
        cell = (bins.sweep[inside] // self._sweeps_a_row * _COLUMNS + column)[valid]
        np.add.at(self._power.reshape(-1), cell, power[valid])
        np.add.at(self._count.reshape(-1), cell, 1.0)

    def figure(self, sample_db: Floats, threshold_db: float, floor_db: float) -> Figure:
        """`sample_db` has the channels' levels in some of the sweeps."""
        figure = Figure(figsize=(8.0, 7.0), dpi=110, layout="constrained")
        top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
        edges = self._band.edges_hz / 1e6
        levels_db = self._levels_db()
        low = min(float(np.nanpercentile(levels_db, 1)), threshold_db - 1.0)
        high = max(float(np.nanmax(levels_db)), threshold_db + 1.0)
        image = top.imshow(
            levels_db,
            cmap=_colours(),
            norm=TwoSlopeNorm(threshold_db, low, high),
            aspect="auto",
            interpolation="nearest",
            extent=(edges[0], edges[-1], len(levels_db) * self._sweeps_a_row + 0.5, 0.5),
        )
        bar = figure.colorbar(image, ax=top, label="Level (dB)")
        bar.ax.set_yscale("linear")
        bar.ax.axhline(threshold_db, color="black", linewidth=2)
        top.set(ylabel="Sweep", ylim=(self._sweeps + 0.5, 0.5))
        top.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        top.set_title(f"Blue is under the threshold of {threshold_db:g} dB, and orange above it")

        # Across its own width, each channel's levels run from the first sweep to the last.
        across = (np.arange(len(sample_db))[:, None] + 0.5) / len(sample_db)
        megahertz, busy = edges[:-1] + np.diff(edges) * across, sample_db > threshold_db
        size = 5 if len(sample_db) < 30 else 2
        for chosen, colour, name in ((busy, "#D55E00", "busy"), (~busy, "#0072B2", "idle")):
            bottom.plot(megahertz[chosen], sample_db[chosen], "o", c=colour, ms=size, label=name)
        bottom.axhline(threshold_db, color="black", label=f"threshold, {threshold_db:g} dB")
        bottom.axhline(floor_db, color="grey", ls="--", label=f"noise floor, {floor_db:g} dB")
        bottom.set(xlabel="Frequency (MHz)", ylabel="Level (dB)")
        bottom.set_title("Each channel's level, with its sweeps from left to right")
        bottom.ticklabel_format(axis="x", useOffset=False)
        for edge in edges[1:-1] if len(edges) <= 65 else ():
            for axes in (top, bottom):
                axes.axvline(edge, color="black", linewidth=0.6, alpha=0.6)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
        return figure

    def _levels_db(self) -> Floats:
        """Where bins are wider than the grid's columns, a column shows the nearest bin."""
        recorded = np.flatnonzero(self._recorded)
        nearest = recorded[np.abs(np.arange(_COLUMNS)[:, None] - recorded).argmin(axis=1)]
        rows = -(-self._sweeps // self._sweeps_a_row)
        with np.errstate(invalid="ignore"):
            levels_db: Floats = 10.0 * np.log10(self._power / self._count)[:rows, nearest]
        return levels_db


def _colours() -> ListedColormap:
    under = colormaps["Blues_r"](np.linspace(0.0, 0.65, 128))
    above = colormaps["Oranges"](np.linspace(0.35, 1.0, 128))
    return ListedColormap(np.vstack([under, above]))
