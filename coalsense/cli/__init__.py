"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import os
import sys
from typing import Annotated

import typer

from coalsense import __version__
from coalsense.cli import deployment, experiments, runs
from deploy.errors import InputError, RunError

app = typer.Typer(
    rich_markup_mode=None,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    runs.run,
    runs.init,
    runs.report,
    runs.overhead,
    runs.diff,
    experiments.sweep,
    experiments.figures,
    experiments.stress,
    deployment.compose,
    deployment.keys,
):
    app.command()(command)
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
    from coalsense.terminal.text import printable

    for output in (sys.stdout, sys.stderr):
        if hasattr(output, "reconfigure"):
            output.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="coalsense")
    except (InputError, RunError, OSError) as error:
        print(f"coalsense: {printable(str(error))}", file=sys.stderr)
        if isinstance(error, BrokenPipeError):
            os._exit(3)
        sys.exit(2 if isinstance(error, InputError) else 3)
    except SystemExit as exit_:
        # Typer turns Ctrl-C into 130, which is not among the documented statuses.
        sys.exit(3 if exit_.code == 130 else exit_.code)
