"""The commands that make one run and look at it."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from coalsense.cli import options
from deploy.errors import InputError


def run(
    scenario_file: options.ScenarioFile = None,
    engine: Annotated[
        str, Option(metavar="model|sim|process|docker", help="What runs the SUs.")
    ] = "process",
    clock: options.Clock = "lockstep",
    seed: options.Seed = None,
    sus: options.Sus = None,
    channels: options.Channels = None,
    loss: options.Loss = None,
    settings: options.Settings = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: a new one under runs/.")
    ] = None,
    force: options.Force = False,
    trace: options.Trace = False,
    as_json: options.AsJson = False,
) -> None:
    """Run one scenario and check the result."""
    from coalsense.cli.terminal.live import watching
    from coalsense.cli.terminal.summary import print_summary, print_warnings
    from coalsense.cli.terminal.text import write
    from coalsense.experiments.run_folder import claim_run_folder, inputs_of
    from coalsense.experiments.single_run import checked_plan, execute
    from coalsense.scenario.files import folders
    from coalsense.scenario.loader import load
    from deploy.engines.job import Job
    from monitor.record.writer import result_text

    scenario = load(scenario_file, options.overrides(settings, seed, sus, channels, loss))
    plan = checked_plan(scenario, engine, clock, trace)
    prints = any(each.mentions("print", "breakpoint", "set_trace") for each in plan.all_sources)
    with (
        claim_run_folder(out or folders.new_folder(), force, inputs_of(plan.all_sources)) as folder,
        watching(plain=prints) as show,
    ):
        result = execute(Job(plan, folder, show))
    if as_json:
        write(result_text(result))
    else:
        print_summary(result, folder)
    print_warnings(result)
    raise Exit(result.exit_status)


def init(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="default, lossy, partition, crash, mobility, measured, fig6, policy, shapley, "
            "agent, log-linear, gossip, reservation or observer; or a file name ending in .toml, "
            "for the default example.",
        ),
    ] = "default",
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: NAME.toml.")] = None,
    force: options.Force = False,
) -> None:
    """Write a commented example scenario."""
    import shlex

    from coalsense.cli.terminal.text import say
    from coalsense.scenario.examples import write_example

    written = write_example(name, out, force)
    say(f"Wrote {', '.join(map(str, written))}")
    say(f"Run it with: coalsense run {shlex.quote(str(written[0]))}")


def report(
    folder: options.SavedFolder,
    from_slot: Annotated[
        int | None,
        Option(
            min=0,
            metavar="SLOT",
            help="Where the message diagram starts. Default: at 0, or before a late violation.",
        ),
    ] = None,
    follow: Annotated[
        bool, Option("--follow", help="Keep the open page up to date until the run ends.")
    ] = False,
) -> None:
    """Write DIR/report.html, one file that needs no network."""
    from coalsense.analysis.report.follow import updates
    from coalsense.analysis.report.page import write_report
    from coalsense.cli.terminal.text import say

    pages = updates(folder, from_slot) if follow else [write_report(folder, from_slot)]
    for number, path in enumerate(pages):
        if number == 0:
            say(str(path))


def trace(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run that was made with --trace.")],
    slots: Annotated[
        str | None,
        Option(
            metavar="A..B",
            help="With both ends. Default: up to the first violation, or the first screenful.",
        ),
    ] = None,
    su: Annotated[
        int | None, Option(metavar="N", help="Only what this SU sent, was sent and did.")
    ] = None,
) -> None:
    """Tell a traced run slot by slot: faults, messages, logs, outcomes and violations."""
    from coalsense.analysis.saved_run import SavedRun
    from coalsense.cli.terminal.trace import print_trace
    from coalsense.scenario.keys.values import slot_range

    window = None if slots is None else slot_range(slots, "--slots")
    print_trace(SavedRun(folder), window, su)


def overhead(
    folder: options.SavedFolder,
    as_json: options.AsJson = False,
    table_format: options.TableFormat = "text",
) -> None:
    """Set the paper's predictions beside the measured bits and computations.

    For a sweep it gives each setting's means, and draws them as DIR/plots/overhead.pdf.
    """
    from dataclasses import asdict

    from coalsense.analysis.markup import FORMATS
    from coalsense.analysis.overhead.statement import statement_of
    from coalsense.analysis.saved_run import SavedRun
    from coalsense.analysis.saved_sweep import MANIFEST
    from coalsense.cli.saved_sweeps import print_overhead
    from coalsense.cli.terminal.overhead import print_statement
    from coalsense.cli.terminal.text import write
    from coalsense.scenario.keys.values import option

    table_format = option("--format", table_format, FORMATS)
    if as_json and table_format != "text":
        raise InputError("--json and --format are both given; keep one")
    if (folder / MANIFEST).exists():
        print_overhead(folder, "json" if as_json else table_format)
        return
    statement = statement_of(SavedRun(folder))
    if statement is None:
        raise InputError(f"{folder}: the model engine sends no messages; run it with --engine sim")
    if as_json:
        write(json.dumps(asdict(statement), indent=2) + "\n")
    else:
        print_statement(statement, table_format)
    raise Exit(1 if statement.miscounted else 0)


def diff(
    first: Annotated[Path, Argument(metavar="A", help="A run directory.")],
    second: Annotated[Path, Argument(metavar="B", help="Another.")],
) -> None:
    """Show the first event at which two runs differ. Exits 1 if there is one."""
    from coalsense.analysis.compare import first_difference
    from coalsense.analysis.saved_run import SavedRun
    from coalsense.cli.terminal.text import say

    difference = first_difference(SavedRun(first), SavedRun(second))
    if difference is None:
        say("The runs are the same.")
        return
    slot, one, other = difference
    say(f"The runs first differ in slot {slot}:", f"  {first}: {one}", f"  {second}: {other}")
    raise Exit(1)
