"""The command that sweeps over settings and seeds."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from coalsense.cli import options
from controlbus.names import counted
from deploy.errors import InputError


def sweep(
    scenario_file: Annotated[
        Path | None,
        Argument(metavar="SCENARIO", help="A TOML file, or the directory of a sweep to repeat."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=V1,V2",
            help="Values to try, such as 1,4..8,none. Repeat it for every combination.",
        ),
    ] = None,
    seeds: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Runs of each setting, from `seed` up. Default: 10."),
    ] = None,
    engine: Annotated[
        str | None,
        Option(metavar="model|sim|process|docker", help="What runs the SUs. Default: sim."),
    ] = None,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Give the same one again to resume.")
    ] = None,
    show: Annotated[
        str | None,
        Option(
            metavar="KEY,KEY",
            help="Result keys or metrics.NAME to print, in place of the main ones, and to plot.",
        ),
    ] = None,
    table_format: options.TableFormat = "text",
) -> None:
    """Run every setting on the same seeds, and write runs.csv, summary.csv and plots.

    A failed check is a finding, not an error. Exits 3 if a run could not be completed.
    """
    from coalsense.analysis.markup import FORMATS
    from coalsense.analysis.metrics import is_metric, metric_keys
    from coalsense.analysis.presentations import default_sweep_keys
    from coalsense.analysis.statistics import summarise
    from coalsense.analysis.sweep_tables import observer_note, sweep_warnings
    from coalsense.cli.shown_keys import named_keys, no_such_metric
    from coalsense.cli.terminal.sweep import print_sweep
    from coalsense.cli.terminal.text import Notices, say
    from coalsense.experiments.sweeps.runner import carry_out, design_of
    from coalsense.experiments.sweeps.values import split_values
    from coalsense.scenario.files import folders
    from coalsense.scenario.keys.values import option

    varied = [options.split_setting(text, "--vary") for text in vary or ()]
    if len(dict(varied)) < len(varied):
        raise InputError("--vary: a key is given twice; list its values in one option")
    table_format = option("--format", table_format, FORMATS)
    values = {key: split_values(text, key) for key, text in varied}
    design = design_of(scenario_file, values, options.overrides(settings), seeds, engine)
    has_observer = any(scenario.monitor.observer for scenario in design.scenarios)
    named = [] if show is None else named_keys(show, has_observer)
    folder = out or folders.new_folder("sweep-")
    again = f"--out {shlex.quote(str(folder))}"
    command = shlex.join(["coalsense", *sys.argv[1:]])
    try:
        rows = carry_out(design, jobs, scheduler, folder, command, named)
    except KeyboardInterrupt:
        say(f"Interrupted. To resume, run the same command with {again}", error=True)
        raise Exit(3) from None
    metrics = metric_keys(rows)
    unknown = [key for key in named if "." in key and key not in metrics]
    usual = [*(["ok"] if has_observer else []), *default_sweep_keys(rows)]
    usual += [key for key in metrics if is_metric(key) or key.endswith(".delivered_bits")]
    shown = [key for key in named if key not in unknown] or usual
    print_sweep(design.keys, summarise(design.keys, rows, shown), table_format)
    say(*(f"coalsense: {line}" for line in sweep_warnings(rows, Notices.said)), error=True)
    lost = sum(row["status"] == "error" for row in rows)
    ending = f"{counted(len(rows), 'run')}, {lost} not completed: {folder / 'runs.csv'}"
    say(*([observer_note(rows)] if has_observer else []), ending, error=table_format != "text")
    for key in unknown:
        advice = f"The runs are saved: to print it, correct the name and give {again}"
        say(f"coalsense: {no_such_metric(key, metrics)}. {advice}", error=True)
    raise Exit(3 if lost else 2 if unknown else 0)
