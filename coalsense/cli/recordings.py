"""The command that reads a spectrum scanner's recording."""

import math
import os
import re
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coalsense.cli import options
from controlbus.names import counted
from deploy.errors import InputError


def occupancy(
    recording: Annotated[
        Path,
        Argument(
            metavar="RECORDING",
            help="From rtl_power, rx_power, soapy_power or hackrf_sweep; plain or gzipped.",
        ),
    ],
    from_hz: Annotated[str, Option(metavar="HZ", help="The band's start, as 758e6 or 758M.")],
    to_hz: Annotated[str, Option(metavar="HZ", help="Its end.")],
    channels: Annotated[
        int, Option(min=1, max=1000, metavar="N", help="How many equal channels it has.")
    ],
    out: Annotated[
        Path, Option(metavar="FILE", help="The trace. A scenario and a picture go beside it.")
    ],
    threshold_db: Annotated[
        float | None,
        Option(metavar="DB", help="Busy above this. Default: 6 dB over the noise floor."),
    ] = None,
    force: options.Force = False,
    scanner: Annotated[
        str | None,
        Option(metavar="NAME", help="The program that wrote it. Default: as its rows show."),
    ] = None,
) -> None:
    """Turn a scanner's recording into a trace of busy and idle channels, for pu.trace."""
    from coalsense.analysis.occupancy.band import Band
    from coalsense.analysis.occupancy.conversion import convert, picture_beside, scenario_beside
    from coalsense.analysis.occupancy.scanners import SCANNERS
    from coalsense.cli.terminal.text import say, table_lines
    from coalsense.experiments.progress import progress_bar
    from coalsense.scenario.keys.values import option

    band = Band(_hertz("--from-hz", from_hz), _hertz("--to-hz", to_hz), channels)
    if band.width_hz <= 0.0:
        raise InputError(f"--to-hz: must be above --from-hz, {from_hz}, not {to_hz}")
    if threshold_db is not None and not abs(threshold_db) < 1000.0:
        raise InputError(f"--threshold-db: must be between -1000 and 1000, not {threshold_db}")
    named = None if scanner is None else SCANNERS[option("--scanner", scanner, tuple(SCANNERS))]
    size = os.path.getsize(recording) if os.path.isfile(recording) else 0
    with progress_bar("Kilobytes", size >> 10) as advance:
        found = convert(recording, band, threshold_db, out, force, advance, named)
    rows = [
        (column + 1, band.span(column), f"{idle:.3f}", "-" if burst is None else f"{burst:.1f}")
        for column, (idle, burst) in enumerate(
            zip(found.availability, found.mean_burst_sweeps, strict=True)
        )
    ]
    how = "as given" if threshold_db is not None else "chosen from the noise floor"
    say(
        *table_lines(("Channel", "Band", "Availability", "Mean burst (sweeps)"), rows),
        "",
        f"Read as {found.scanner} writes" + ("." if named else "; --scanner overrules that."),
        f"Threshold {found.threshold_db:g} dB, {how}. Noise floor {found.noise_floor_db:g} dB.",
        f"Wrote {counted(found.sweeps, 'sweep')} to {out}, "
        f"and the picture to {picture_beside(out)}",
        f"To replay it on channels of {band.channel_hz / 1e6:.9g} MHz:",
        f"  coalsense run {shlex.quote(str(scenario_beside(out)))}",
    )
    say(*(f"coalsense: {line}" for line in found.warnings), error=True)


def _hertz(flag: str, text: str) -> float:
    from coalsense.scenario.keys.values import to_number

    parts = re.fullmatch(r"(.*?)\s*([kmg]?)(hz)?", text.strip(), re.I | re.S)
    assert parts is not None  # the first group takes anything
    try:
        hertz = to_number(parts[1]) * {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}[parts[2].casefold()]
    except ValueError:
        hertz = math.nan
    if not 0.0 <= hertz < 1e13:
        raise InputError(f"{flag}: must be a frequency such as 758e6 or 758M, not {text!r}")
    return round(hertz, 3)
