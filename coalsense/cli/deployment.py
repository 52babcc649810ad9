"""The commands for containers and for other hosts."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Exit, Option, Typer

from coalsense.cli import options
from coalsense.cli.usage import PlainCommand
from deploy.errors import InputError

node = Typer(
    help="Run one role, for other hosts and orchestrators.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

_DEFAULT_PU = "127.0.0.1:5550"
Pu = Annotated[str, Option(metavar="HOST:PORT", help="The PU emulator.")]
Keys = Annotated[Path | None, Option(metavar="DIR", help="CURVE keys, from `coalsense keys`.")]
Insecure = Annotated[bool, Option("--insecure", help="Allow plain TCP off loopback.")]
Patience = Annotated[
    float, Option(min=1, max=10**9, metavar="SECONDS", help="How long to wait for a missing node.")
]
Listen = Annotated[
    str | None,
    Option(
        metavar="HOST:PORT", help="Where to publish. Default: the route to the emulator, any port."
    ),
]
Advertise = Annotated[
    str | None, Option(metavar="HOST:PORT", help="Where peers reach that, behind NAT or a proxy.")
]
PolicyFile = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="The scenario's policy, or a group's, if your own. It is run."),
]


def compose(
    scenario_file: options.ScenarioFile = None,
    clock: options.Clock = "lockstep",
    seed: options.Seed = None,
    sus: options.Sus = None,
    channels: options.Channels = None,
    loss: options.Loss = None,
    settings: options.Settings = None,
    trace: options.Trace = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="Default: standard output.")] = None,
    image: Annotated[
        str | None, Option(metavar="NAME", help="An image that exists. Default: build one.")
    ] = None,
    swarm: Annotated[bool, Option("--swarm", help="A stack file for Docker Swarm.")] = False,
    keys: Keys = None,
    insecure: Insecure = False,
    force: options.Force = False,
) -> None:
    """Write a Compose file with one service for each SU."""
    from coalsense.cli.compose import write_compose
    from coalsense.scenario.loader import load

    scenario = load(scenario_file, options.overrides(settings, seed, sus, channels, loss))
    write_compose(scenario, clock, trace, out, image, swarm, keys, insecure, force)


def keys(
    scenario_file: options.ScenarioFile = None,
    sus: options.Sus = None,
    out: Annotated[Path, Option(metavar="DIR", help="A new directory.")] = Path("keys"),
) -> None:
    """Make CURVE keys for a roster: the emulator, the monitor, the relay and every SU."""
    from coalsense.cli.terminal.text import say
    from coalsense.scenario.checks.consistency import roster_of
    from coalsense.scenario.files import folders
    from coalsense.scenario.loader import load
    from controlbus.names import node_names
    from controlbus.security import ALLOW_LIST, create_keys

    roster = roster_of(load(scenario_file, options.overrides(None, sus=sus)))
    names = node_names(len(roster.su_spans), relayed=True)
    with folders.writing_to(out):
        create_keys(folders.empty_folder(out), names)
    say(f"Wrote {len(names)} keys to {out}. Give each node {ALLOW_LIST} and its own .key_secret.")


@node.command(cls=PlainCommand)
def agent(
    su: Annotated[int, Option("--id", min=1, max=65535, metavar="N", help="The SU's number.")],
    pu: Pu = _DEFAULT_PU,
    listen: Listen = None,
    advertise: Advertise = None,
    keys: Keys = None,
    insecure: Insecure = False,
    patience: Patience = 120.0,
    log: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            envvar="COALSENSE_SU_LOG",
            help="Where it writes all that it is given. Default: standard output.",
        ),
    ] = None,
    policy: PolicyFile = None,
) -> None:
    """One SU. It gets the public constants and its own SNRs from the emulator."""
    from controlbus.driver import NodeOptions
    from controlbus.names import su_name
    from deploy.roles import run_agent

    if log is not None:
        try:
            log.touch()
        except OSError as error:
            raise InputError(f"{log}: cannot be written: {error.strerror}") from None
    node_options = NodeOptions(
        su_name(su), pu, listen, advertise, keys, insecure, patience, log, policy or ()
    )
    _play(lambda: run_agent(node_options))


@node.command(cls=PlainCommand)
def relay(
    pu: Pu = _DEFAULT_PU,
    listen: Listen = None,
    advertise: Advertise = None,
    keys: Keys = None,
    insecure: Insecure = False,
    patience: Patience = 120.0,
) -> None:
    """The repeater that the relay topology needs."""
    from controlbus.driver import NodeOptions
    from controlbus.names import RELAY
    from deploy.roles import run_relay

    _play(lambda: run_relay(NodeOptions(RELAY, pu, listen, advertise, keys, insecure, patience)))


@node.command("pu", cls=PlainCommand)
def emulator(
    scenario_file: options.ScenarioFile = None,
    listen: Annotated[
        str, Option(metavar="HOST:PORT", help="Where the others find it.")
    ] = _DEFAULT_PU,
    clock: options.Clock = "lockstep",
    settings: options.Settings = None,
    trace: options.Trace = False,
    keys: Keys = None,
    insecure: Insecure = False,
    patience: Patience = 120.0,
    engine: Annotated[str, Option(hidden=True)] = "node",
) -> None:
    """The PU emulator, and the only node that reads the scenario."""
    from coalsense.scenario.checks.engines import CLOCKS, check_engine
    from coalsense.scenario.classes import read_code, reviewed
    from coalsense.scenario.keys.values import option
    from coalsense.scenario.loader import load
    from coalsense.scenario.planning import plan_of
    from controlbus.driver import NodeOptions
    from controlbus.names import EMULATOR
    from deploy.roles import run_emulator

    scenario = load(scenario_file, options.overrides(settings))
    clock = option("clock", clock, CLOCKS)
    check_engine(scenario, "node", clock)
    if scenario.bus.curve and keys is None:
        raise InputError("bus.curve: is true, so every node needs --keys")
    code = reviewed(scenario, read_code(scenario))
    planned = plan_of(scenario, engine, clock, trace, code=code).for_emulator(supervised=False)
    # Compose can be told to stop every container as soon as one exits.
    node_options = NodeOptions(
        EMULATOR, listen, listen, None, keys, insecure, patience, keeps_nodes=engine == "docker"
    )
    _play(lambda: run_emulator(node_options, planned))


@node.command(cls=PlainCommand)
def monitor(
    pu: Pu = _DEFAULT_PU,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Default: a new one under runs/.")
    ] = None,
    force: options.Force = False,
    keys: Keys = None,
    insecure: Insecure = False,
    patience: Patience = 120.0,
    as_json: options.AsJson = False,
    as_owner_of: Annotated[Path | None, Option(hidden=True)] = None,
    policy: PolicyFile = None,
    observer: Annotated[
        Path | None, Option(metavar="FILE", help="The scenario's observer, if it has one.")
    ] = None,
) -> None:
    """The monitor. It may start at any time, and still writes the whole run directory."""
    from coalsense.cli.monitor_node import run_monitor_node
    from controlbus.driver import NodeOptions
    from controlbus.names import MONITOR

    code = [*(policy or ()), *filter(None, [observer])]
    node_options = NodeOptions(MONITOR, pu, None, None, keys, insecure, patience, None, code)
    _play(lambda: run_monitor_node(node_options, out, force, as_json, as_owner_of))


def _play(role: Callable[[], int]) -> None:
    from controlbus.security import SetupError

    if sys.platform == "win32":  # its event loop takes no signals
        raise InputError("node: needs Linux or macOS; on Windows, use WSL or a container")
    try:
        raise Exit(role())
    except SetupError as error:
        raise InputError(str(error)) from None
