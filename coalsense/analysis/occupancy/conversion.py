"""Turns a recording into a trace, a scenario and a picture, in memory that does not grow."""

import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
import tomli_w

from coalsense.analysis.occupancy.band import Band
from coalsense.analysis.occupancy.levels import Levels
from coalsense.analysis.occupancy.noise import MARGIN_DB, NoiseFloor
from coalsense.analysis.occupancy.recording import Bins, Floats, Recording
from coalsense.analysis.occupancy.scanners import Scanner
from coalsense.analysis.occupancy.waterfall import Waterfall
from coalsense.scenario.files.folders import writing_to
from coalsense.scenario.keys.pu_keys import MAX_TRACE_VALUES
from controlbus.names import counted
from deploy.errors import InputError

_PLOTTED_LEVELS = 20_000
_CLOSE_DB = 1.0


@dataclass(frozen=True)
class Occupancy:
    scanner: str
    sweeps: int
    threshold_db: float
    noise_floor_db: float
    availability: list[float]
    mean_burst_sweeps: list[float | None]
    """The mean length of a run of busy sweeps. None for a channel that was never busy."""
    warnings: list[str]


class _Counts:
    def __init__(self, channels: int) -> None:
        self.busy, self.bursts, self.close = np.zeros((3, channels), np.int64)
        self._before = np.zeros((1, channels), bool)

    def add(self, levels_db: Floats, threshold_db: float) -> None:
        busy = levels_db > threshold_db
        self.busy += busy.sum(axis=0)
        self.bursts += (busy & ~np.vstack([self._before, busy[:-1]])).sum(axis=0)
        self.close += (np.abs(levels_db - threshold_db) < _CLOSE_DB).sum(axis=0)
        self._before = busy[-1:]


def picture_beside(trace: Path) -> Path:
    return trace.parent / f"{trace.stem}.png"


def scenario_beside(trace: Path) -> Path:
    """Not NAME.toml, which may well be the user's own."""
    return trace.parent / f"{trace.stem}.scenario.toml"


def convert(
    path: Path,
    band: Band,
    threshold_db: float | None,
    out: Path,
    overwrite: bool,
    advance: Callable[[int], None],
    scanner: Scanner | None = None,
) -> Occupancy:
    """Writes the trace to `out`, and the scenario and the picture beside it, or none of them."""
    _check_free(path, out, overwrite)
    # The spectrum on each side shows the noise floor even if the whole band is always busy.
    recording = Recording(path, band.from_hz - band.width_hz, band.to_hz + band.width_hz, scanner)
    noise, waterfall = NoiseFloor(), Waterfall(band)
    # Beside the output, because the system's temporary directory may be held in memory.
    home = next(folder for folder in out.absolute().parents if os.path.exists(folder))
    with (
        writing_to(out),
        tempfile.TemporaryDirectory(prefix=".occupancy-", dir=home) as scratch,
        open(Path(scratch, "levels"), "w+b") as spool,
    ):
        levels = Levels(band, spool)
        _measure(recording, band, levels, (noise.add, waterfall.add), advance)
        floor_db = noise.level_db()
        used_db = round(floor_db + MARGIN_DB, 1) if threshold_db is None else threshold_db
        with open(Path(scratch, "trace"), "wb") as file:
            counts, sample_db = _write_trace(file, band, levels, used_db)
        waterfall.figure(sample_db, used_db, floor_db).savefig(Path(scratch, "picture.png"))
        keys = {"network": {"bandwidth_hz": band.channel_hz}, "pu": {"trace": out.name}}
        Path(scratch, "scenario").write_bytes(tomli_w.dumps(keys).encode(errors="replace"))
        _check_free(path, out, overwrite)
        out.parent.mkdir(parents=True, exist_ok=True)
        os.replace(Path(scratch, "picture.png"), picture_beside(out))
        os.replace(Path(scratch, "scenario"), scenario_beside(out))
        os.replace(Path(scratch, "trace"), out)
    assert recording.scanner is not None
    return Occupancy(
        scanner=recording.scanner.name,
        sweeps=levels.sweeps,
        threshold_db=used_db,
        noise_floor_db=floor_db,
        availability=(1.0 - counts.busy / levels.sweeps).tolist(),
        mean_burst_sweeps=[
            int(busy) / int(bursts) if bursts else None
            for busy, bursts in zip(counts.busy, counts.bursts, strict=True)
        ],
        warnings=[
            *_left_out(recording, band, levels),
            *_doubts(band, counts, levels),
            *(_doubts_of_the_floor(noise, counts) if threshold_db is None else ()),
        ],
    )


def _check_free(recording: Path, out: Path, overwrite: bool) -> None:
    if out.suffix.casefold() == ".png":
        raise InputError(f"{out}: is the name of the picture; give the trace's, such as trace.csv")
    for target in (out, scenario_beside(out), picture_beside(out)):
        if os.path.exists(target) and os.path.exists(recording) and target.samefile(recording):
            raise InputError(f"{target}: is the recording itself; choose another")
        if os.path.exists(target) and not os.path.isfile(target):
            raise InputError(f"{target}: is not a file; choose another")
        if os.path.lexists(target) and not overwrite:
            raise InputError(f"{target}: already exists; choose another, or pass --force")


def _measure(
    recording: Recording,
    band: Band,
    levels: Levels,
    others: tuple[Callable[[Bins], None], ...],
    advance: Callable[[int], None],
) -> None:
    is_checked = False
    for bins in recording.bins(advance):
        # A wrong band is refused early, but not for a row that the first few sweeps all lack.
        if recording.sweep > 20 and not is_checked:
            band.check_recorded(recording.path, recording.hops.values())
            is_checked = True
        for add in (levels.add, *others):
            add(bins)
    band.check_recorded(recording.path, recording.hops.values())
    levels.finish()
    if not (levels.sweeps or levels.invalid_sweeps):
        raise InputError(
            f"{recording.path}: no sweep has all the rows of the band, in their order; if it joins "
            "scans with different settings, split it, and if it was re-saved, give --scanner"
        )
    if not levels.sweeps:
        column = int(levels.invalid_by_channel.argmax())
        step_hz = min(hop.step_hz for hop in recording.hops.values())
        narrow = f"; the bins are {step_hz:.9g} Hz wide, so ask for fewer channels"
        raise InputError(
            f"{recording.path}: {band.name(column)} has no valid bin in "
            f"{levels.invalid_by_channel[column]} of {counted(levels.invalid_sweeps, 'sweep')}, "
            "which leaves none whole" + narrow * (step_hz > band.channel_hz)
        )


def _write_trace(
    file: IO[bytes], band: Band, levels: Levels, threshold_db: float
) -> tuple[_Counts, Floats]:
    """Also gives the levels of evenly spaced sweeps, few enough to plot."""
    file.write(",".join(f"ch{n + 1}" for n in range(band.channels)).encode() + b"\n")
    counts, samples, done = _Counts(band.channels), [], 0
    stride = levels.sweeps * band.channels // _PLOTTED_LEVELS + 1
    for levels_db in levels.blocks_db():
        text = np.full((len(levels_db), 2 * band.channels), ord(","), np.uint8)
        text[:, ::2], text[:, -1] = ord("0") + (levels_db > threshold_db), ord("\n")
        file.write(text.tobytes())
        counts.add(levels_db, threshold_db)
        samples.append(levels_db[-done % stride :: stride].copy())
        done += len(levels_db)
    return counts, np.vstack(samples)


def _left_out(recording: Recording, band: Band, levels: Levels) -> Iterator[str]:
    if recording.skipped_lines:
        yield (
            f"Lines left out because they are cut short or are not rows of levels: "
            f"{recording.skipped_lines:,}, from line {recording.first_skipped_line}."
        )
    if broken := recording.sweep + 1 - levels.sweeps - levels.invalid_sweeps:
        yield f"Sweeps left out because they lack a row of the band: {broken:,}."
    if levels.invalid_sweeps:
        named = _listed([band.name(int(n)) for n in np.flatnonzero(levels.invalid_by_channel)])
        yield f"Sweeps left out for having no valid bin in {named}: {levels.invalid_sweeps:,}."


def _doubts(band: Band, counts: _Counts, levels: Levels) -> Iterator[str]:
    if close := [band.name(int(n)) for n in np.flatnonzero(counts.close > 0.2 * levels.sweeps)]:
        yield (
            f"The level of {_listed(close)} is often within {_CLOSE_DB:g} dB of the threshold, "
            "so a slightly different one would give other figures. Look at the picture."
        )
    if levels.invalid_bins > levels.bins / 2:
        yield (
            f"{levels.invalid_bins / levels.bins:.0%} of the band's bins are invalid, such as nan "
            "or -inf, and the levels rest on the others. Check the scanner's gain and bin width."
        )
    if levels.sweeps * band.channels > MAX_TRACE_VALUES:
        yield (
            f"A run takes a trace of at most {MAX_TRACE_VALUES:,} values: "
            f"keep {MAX_TRACE_VALUES // band.channels:,} of this one's rows."
        )


def _doubts_of_the_floor(noise: NoiseFloor, counts: _Counts) -> Iterator[str]:
    if noise.dip_db() > MARGIN_DB / 2:
        yield (
            f"The level dips at the edges of each hop, which lowers the noise floor by "
            f"{noise.dip_db():.0f} dB. Unless a signal has that shape, noise may read as busy: "
            "record with cropping, such as rtl_power's -c 30%, or give --threshold-db."
        )
    if not counts.busy.any():
        yield (
            "No channel is ever busy. A signal that is always on, and fills what was recorded, "
            "looks like noise: if there is one, give --threshold-db."
        )


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
