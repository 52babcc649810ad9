"""The commands that make a figure or a table from a saved sweep."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coalsense.cli import options
from deploy.errors import InputError

SweepFolder = Annotated[Path, Argument(metavar="DIR", help="A sweep's directory.")]
Where = Annotated[
    list[str] | None, Option(metavar="KEY=VALUE", help="Only these settings. Repeatable.")
]
Against = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE",
        help="Show the paired ratio to the setting that differs only in having this value.",
    ),
]
Renamed = Annotated[
    list[str] | None, Option(metavar="OLD=NEW", help="Rename a key or a value. Repeatable.")
]


def plot(
    folder: SweepFolder,
    show: Annotated[list[str], Option(metavar="KEY", help="A result key or metrics.NAME.")],
    x: Annotated[
        str | None, Option("--x", metavar="KEY", help="The varied key along the axis.")
    ] = None,
    lines: Annotated[
        str | None, Option(metavar="KEY", help="The varied key with a line for each value.")
    ] = None,
    panels: Annotated[
        str | None, Option(metavar="KEY", help="The varied key with a panel for each value.")
    ] = None,
    where: Where = None,
    against: Against = None,
    reached: Annotated[
        bool,
        Option(
            "--reached",
            help="For a key that is a slot: the part of the runs that had reached it, by slot.",
        ),
    ] = False,
    label: Renamed = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A .pdf, .svg or .png file. Its numbers go beside it as .csv. Default: KEY.pdf.",
        ),
    ] = None,
    force: options.Force = False,
) -> None:
    """Draw one result of a sweep, to fit a column of a paper.

    Varied keys that you do not place are placed for you. Settings are never pooled.
    """
    from coalsense.analysis import saved_sweep, sweep_plots
    from coalsense.analysis.points import reasons
    from coalsense.analysis.selection import Selection
    from coalsense.cli.terminal.text import say

    selection = Selection(saved_sweep.read_runs(folder), show, where, against, label)
    drawn = sweep_plots.plot(selection, x, lines, panels, reached)
    out = out or Path(f"{saved_sweep.file_name(selection.shown[0])}.pdf")
    say(f"Wrote {out}, {drawn.save(out, force)}")
    say(*reasons(drawn.points), error=True)


def table(
    folder: SweepFolder,
    show: Annotated[list[str], Option(metavar="KEY,KEY", help="Result keys or metrics.NAME.")],
    columns: Annotated[
        str | None,
        Option(
            metavar="KEY", help="The varied key with a column for each value. The rest make rows."
        ),
    ] = None,
    where: Where = None,
    against: Against = None,
    label: Renamed = None,
    table_format: options.TableFormat = "text",
) -> None:
    """Print results of a sweep as a table for a paper. Settings are never pooled."""
    from coalsense.analysis.markup import FORMATS
    from coalsense.analysis.paper_tables import PaperTable
    from coalsense.analysis.saved_sweep import read_runs
    from coalsense.analysis.selection import Selection
    from coalsense.cli.terminal.sweep import print_tables
    from coalsense.scenario.keys.values import option

    table_format = option("--format", table_format, FORMATS)
    found = PaperTable(Selection(read_runs(folder), show, where, against, label), columns)
    print_tables(found.tables(), found.notes(), len(found.row_keys), found.numbers(), table_format)


def print_overhead(folder: Path, table_format: str) -> None:
    """What `overhead` does for a sweep."""
    from coalsense.analysis.overhead.of_sweep import SweepOverhead
    from coalsense.analysis.saved_sweep import PLOTS, read_runs
    from coalsense.cli.terminal.sweep import print_tables
    from coalsense.cli.terminal.text import say, write

    sweep = read_runs(folder)
    found = SweepOverhead(sweep)
    header, rows = numbers = found.numbers()
    if table_format == "json":
        write(json.dumps([dict(zip(header, row, strict=True)) for row in rows], indent=2) + "\n")
    else:
        print_tables(found.tables(), found.notes(), len(sweep.keys), numbers, table_format)
    stem = folder / PLOTS / "overhead"
    try:
        found.save_plot(stem)
    except InputError as why:  # the table is still good
        say(f"coalsense: no plot: {why}", error=True)
    else:
        say(f"Wrote {stem}.png, {stem}.pdf", error=True)
