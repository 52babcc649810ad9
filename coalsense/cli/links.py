"""The command that reads measurements of links."""

import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from coalsense.cli import options
from deploy.errors import InputError

if TYPE_CHECKING:
    from coalsense.analysis.link_trace import MeasuredLinks

_SUSPECT_PDR = 0.01


def links(
    trace: Annotated[
        Path,
        Argument(
            metavar="TRACE",
            help="K7, or a CSV with the columns src, dst and pdr; plain or gzipped.",
        ),
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The table, as CSV.")],
    channel: Annotated[
        str | None, Option(metavar="N", help="Use only this channel's rows. Default: all rows.")
    ] = None,
    nodes: Annotated[
        str | None,
        Option(metavar="A,B,...", help="Those that become SU 1, 2, ... Default: all, rising."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Turn measurements of links into a table, for a loss fault's delivery."""
    import tomli_w

    from coalsense.analysis.link_trace import read_links
    from coalsense.cli.terminal.text import say
    from coalsense.scenario.files.folders import write_new

    found = read_links(trace, channel, None if nodes is None else nodes.split(","))
    if out.exists() and out.samefile(trace):
        raise InputError(f"--out: {out} is the trace itself; choose another")
    write_new(out, found.to_csv(), force)
    for line in _summary(found):
        say(*textwrap.wrap(line, 100, subsequent_indent="  ", break_on_hyphens=False))
    named = tomli_w.dumps({"delivery": str(out)}).strip().replace(" = ", "=", 1)
    fault = shlex.quote(f'fault=[{{kind="loss",{named}}}]')
    say(
        f"Wrote {out}. To replay it:",
        f"  coalsense run --engine sim --sus {len(found.nodes)} --set slots=300 --set {fault}",
    )
    if found.highest_pdr <= _SUSPECT_PDR:
        say(
            f"coalsense: no pdr is over {_SUSPECT_PDR}. Check that 1 means all arrived.", error=True
        )


def _summary(found: "MeasuredLinks") -> list[str]:
    import numpy as np

    size = len(found.nodes)
    is_link = ~np.eye(size, dtype=bool)
    rows, delivery = found.rows.to_numpy()[is_link], found.delivery.to_numpy()
    measured, works = rows[rows > 0], delivery > 0.0
    left_out = [f"{count:,} {reason}" for reason, count in found.left_out.items() if count]
    channels = [name or "none" for name in found.channels]
    return [
        f"Rows used: {measured.sum():,} of {found.rows_read:,}."
        + f" Left out: {'; '.join(left_out)}." * bool(left_out),
        f"Channels: {', '.join(channels)}.",
        f"Nodes, as SU 1 to {size}: {', '.join(found.nodes)}.",
        f"Links with rows: {len(measured):,} of {len(rows):,}, each with {measured.min():,} to "
        f"{measured.max():,} (median {np.median(measured):g}).",
        f"Links with none, which deliver 0: {len(rows) - len(measured):,}.",
        f"Links that work only one way: {(works & ~works.T).sum():,}.",
        f"Mean delivery: {delivery[is_link].mean():.3g}.",
        "A link's value is the plain mean of its rows. That flatters weak links if a burst of "
        "which nothing arrived has no row.",
    ]
