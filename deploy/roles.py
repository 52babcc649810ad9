"""Starts one role in this process. An SU does not import the emulator's clock or the monitor."""

from collections.abc import Coroutine
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec import msgpack

from agent.process import SuProcess
from agent.settings import AgentSettings
from controlbus.driver import NodeOptions, run_node
from controlbus.names import node_number
from controlbus.relay import Relay
from controlbus.security import Context, Security
from deploy.errors import describe_failure
from deploy.hosting.source import OBSERVER_KEY, host_of, observers_host
from deploy.hosting.sources import source_for_node
from pu_emulator.physics.radio import SimulatedRadio
from pu_emulator.settings import EmulatorSettings
from sensing_game.draws import stream
from sensing_game.host import Host
from sensing_game.rules import Rules

if TYPE_CHECKING:
    from monitor.process import MonitorProcess
    from monitor.settings import MonitorSettings


def make_radio(su: int, settings: AgentSettings) -> SimulatedRadio:
    streams = partial(stream, settings.draw_seed)
    return SimulatedRadio(su, settings.rules, streams, settings.exact_physics)


def make_host(options: NodeOptions, rules: Rules, seed: int) -> Host | None:
    """An SU's host, for the policy that the rules give it."""
    su = node_number(options.name)
    return host_of(source_for_node(options.code, rules.playing(su)[0]), rules, su, seed)


def make_monitor_hosts(
    options: NodeOptions, settings: "MonitorSettings", run_folder: Path | None = None
) -> tuple[Host | None, Host | None]:
    """The hosts of the policy and the observer. A `run_folder` gets a copy of all the code."""
    rules = settings.rules
    sources = {x: source_for_node(options.code, each, x) for x, each in settings.code.items()}
    if run_folder is not None:
        for source in sources.values():
            source.save(run_folder / source.folder)
    judges = host_of(source_for_node(options.code, rules.policy), rules, 1, None)
    return judges, observers_host(sources.get(OBSERVER_KEY), settings)


def save_settings(path: Path, settings: EmulatorSettings) -> None:
    """For an emulator that a launcher starts, which then needs no scenario."""
    path.write_bytes(msgpack.encode(settings))


def load_settings(path: Path) -> EmulatorSettings:
    return msgpack.decode(path.read_bytes(), type=EmulatorSettings)


def run_agent(options: NodeOptions) -> int:
    def play(context: Context, security: Security) -> Coroutine[None, None, int]:
        su = SuProcess(context, security, options, make_radio, partial(make_host, options))
        return su.run(describe_failure)

    return run_node(options, play)


def run_relay(options: NodeOptions) -> int:
    return run_node(
        options, lambda context, security: Relay(context, security, options).run(describe_failure)
    )


def run_emulator(options: NodeOptions, settings: EmulatorSettings) -> int:
    from pu_emulator.process import emulate

    return run_node(
        options,
        lambda context, security: emulate(settings, options, context, security, describe_failure),
    )


def run_monitor(options: NodeOptions, monitor: "MonitorProcess") -> int:
    return run_node(
        options, lambda context, security: monitor.run(options, context, security, describe_failure)
    )
