"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import os
import sys
from typing import Annotated

import typer

from coalsense import __version__
from coalsense.cli import (
    deployment,
    exhaustive,
    experiments,
    failures,
    figures,
    injection,
    links,
    recordings,
    runs,
    saved_sweeps,
)
from coalsense.cli.usage import PlainCommand
from deploy.errors import InputError, describe_failure

app = typer.Typer(
    rich_markup_mode=None,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    runs.run,
    injection.inject,
    injection.heal,
    runs.init,
    runs.report,
    runs.trace,
    runs.overhead,
    runs.diff,
    experiments.sweep,
    saved_sweeps.plot,
    saved_sweeps.table,
    figures.figures,
    failures.stress,
    failures.shrink,
    exhaustive.verify,
    exhaustive.risk,
    recordings.occupancy,
    links.links,
    deployment.compose,
    deployment.keys,
):
    app.command(cls=PlainCommand)(command)
app.add_typer(deployment.node, name="node")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"coalsense {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Secondary users play a two-layer coalitional game for spectrum, as real processes.

    Exit status: 0 every check held, 1 a check failed, 2 bad input, 3 not completed.
    """


def main() -> None:
    """Exit status 1 is kept for a failed check, though Python and Typer both use it for errors."""
    from coalsense.cli.terminal.text import Notices, say
    from coalsense.scenario.files import notices

    if sys.stderr is None:  # it was closed. The next file to be opened must not take its place.
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
        os.set_inheritable(sys.stderr.fileno(), True)
    notices.LOGGER.addHandler(Notices())
    for output in (sys.stdout, sys.stderr):
        if hasattr(output, "reconfigure"):
            output.reconfigure(errors="backslashreplace")
    try:
        with notices.each_once():
            app(prog_name="coalsense")
    except SystemExit as exit_:
        gave_up = exit_.code == 1 and not isinstance(exit_.__context__, typer.Exit)
        sys.exit(3 if gave_up or exit_.code not in (None, 0, 1, 2) else exit_.code)
    except (Exception, KeyboardInterrupt) as error:
        say(f"coalsense: {describe_failure(error)}", error=True)
        sys.exit(2 if isinstance(error, InputError) else 3)
