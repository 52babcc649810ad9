"""Starts one role in this process."""

from agent.process import SuProcess
from controlbus.driver import NodeOptions, run_node
from controlbus.relay import Relay
from monitor.process import MonitorProcess
from pu_emulator.process import emulate
from pu_emulator.stage import EmulatorSettings


def run_agent(options: NodeOptions) -> int:
    return run_node(options, lambda context, security: SuProcess(context, security, options).run())


def run_relay(options: NodeOptions) -> int:
    return run_node(options, lambda context, security: Relay(context, security, options).run())


def run_emulator(options: NodeOptions, settings: EmulatorSettings) -> int:
    return run_node(
        options, lambda context, security: emulate(settings, options, context, security)
    )


def run_monitor(options: NodeOptions, monitor: MonitorProcess) -> int:
    return run_node(options, lambda context, security: monitor.run(options, context, security))
