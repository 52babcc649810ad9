"""The commands that change the faults of a running network."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coalsense.cli import options
from deploy.errors import RunError

RunningFolder = Annotated[Path, Argument(metavar="DIR", help="The directory of a run in progress.")]
_MAX_SLOTS = 1 << 24


def inject(
    folder: RunningFolder,
    kind: Annotated[
        str,
        Argument(metavar="KIND", help="loss, partition, delay, duplicate, corrupt, crash, pause."),
    ],
    keys: Annotated[
        list[str] | None,
        Argument(metavar="KEY=VALUE...", help="The fault's keys in a scenario, but at and until."),
    ] = None,
    for_slots: Annotated[
        int | None,
        Option("--for", min=1, max=_MAX_SLOTS, metavar="SLOTS", help="Default: until healed."),
    ] = None,
) -> None:
    """Start a fault on a running network, and add it to the run's scenario."""
    from coalsense.cli.terminal.text import say
    from coalsense.experiments.running import RunningNetwork
    from monitor.record.news import fault_name

    pairs = [options.split_setting(text, "inject") for text in keys or ()]
    with _answered():
        fault = RunningNetwork(folder).inject(kind, pairs, for_slots)
    end = "" if fault.until is None else f" and ends in slot {fault.until}"
    say(f"Fault {fault_name(fault.number, fault.keys.kind)} starts in slot {fault.at}{end}.")


def heal(
    folder: RunningFolder,
    number: Annotated[
        int | None,
        Argument(min=0, max=_MAX_SLOTS, metavar="NUMBER", help="Default: all that were injected."),
    ] = None,
) -> None:
    """End a fault that was injected."""
    from coalsense.cli.terminal.text import say
    from coalsense.experiments.running import RunningNetwork
    from monitor.record.news import fault_name

    with _answered():
        healed = RunningNetwork(folder).heal(number)
    lines = [f"Fault {fault_name(x.number, x.keys.kind)} ends in slot {x.until}." for x in healed]
    say(*lines or ["No injected fault is acting."])


@contextmanager
def _answered() -> Iterator[None]:
    """A request with no answer must not have the status of one that was refused."""
    from monitor.record.mailbox import Undecided

    try:
        yield
    except Undecided as error:
        raise RunError(str(error)) from None
