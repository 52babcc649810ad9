"""A node that an engine has started, by a fork or in a container.

It needs no command line library, whose import would take most of a container's start-up.
"""

import os
import sys
import traceback
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NoReturn

from controlbus.driver import INCOMPLETE, NodeOptions
from controlbus.harness.waiting import log
from controlbus.names import EMULATOR, MONITOR, RELAY
from controlbus.security import SetupError
from deploy import roles
from deploy.errors import InputError, describe_failure
from sensing_game.host import PolicyError

SETTINGS_FILE = "emulator.msgpack"


def play_and_exit(options: NodeOptions, settings_file: Path, run_folder: Path) -> NoReturn:
    """Only the emulator reads `settings_file`, and only the monitor writes `run_folder`."""
    status = INCOMPLETE
    try:
        status = _play(options, settings_file, run_folder)
    except BaseException as error:
        if not isinstance(error, SetupError | OSError | InputError | PolicyError):
            traceback.print_exc()
        log(options.name, describe_failure(error))
    finally:
        with suppress(OSError):
            sys.stderr.flush()
        os._exit(status)


def _play(options: NodeOptions, settings_file: Path, run_folder: Path) -> int:
    if options.name == EMULATOR:
        return roles.run_emulator(options, roles.load_settings(settings_file))
    if options.name == MONITOR:
        from monitor.process import MonitorProcess
        from monitor.record.lock import monitor_at_work

        with monitor_at_work(run_folder):
            monitor = MonitorProcess(run_folder, partial(roles.make_monitor_hosts, options))
            return roles.run_monitor(options, monitor)
    return roles.run_relay(options) if options.name == RELAY else roles.run_agent(options)
