"""The monitor as a command of its own, with a run directory to claim and a verdict to print."""

import asyncio
import os
import signal
from functools import partial
from pathlib import Path

from coalsense.cli.terminal.live import watching
from coalsense.cli.terminal.summary import print_summary, print_warnings
from coalsense.cli.terminal.text import say, write
from coalsense.experiments.run_folder import claim_run_folder
from coalsense.scenario.files import folders
from controlbus.driver import NodeOptions, run_node
from controlbus.security import Context, Security
from deploy.errors import describe_failure
from deploy.roles import make_monitor_hosts
from monitor.process import MonitorProcess
from monitor.record.writer import result_text


def run_monitor_node(
    options: NodeOptions,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    as_owner_of: Path | None,
) -> int:
    async def main(context: Context, security: Security) -> int:
        if as_owner_of is not None:
            _become_owner(as_owner_of)  # after the keys have been read
        monitor, status = await record(context, security)
        while monitor.met_another_run and out is None and not as_json:
            monitor, _ = await record(context, security)
        # Compose may now stop this container, which must still exit with the run's status.
        asyncio.get_running_loop().remove_signal_handler(signal.SIGTERM)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        return status

    async def record(context: Context, security: Security) -> tuple[MonitorProcess, int]:
        folder = out or folders.new_folder()
        if out is None:  # `inject` needs to be told
            say(f"Recording in {folder}", error=True)
        try:
            with claim_run_folder(folder, overwrite, options.code), watching() as show:
                hosts = partial(make_monitor_hosts, options, run_folder=folder)
                monitor = MonitorProcess(folder, hosts, show)
                status = await monitor.run(options, context, security, describe_failure)
        finally:
            if out is None and not any(folder.iterdir()):
                folder.rmdir()  # no run began
        if monitor.result is not None:
            if as_json:
                write(result_text(monitor.result))
            else:
                print_summary(monitor.result, folder)
            print_warnings(monitor.result)
        return monitor, status

    return run_node(options, main)


def _become_owner(folder: Path) -> None:
    """A Compose file cannot know who will run it, but a mounted directory says who owns it."""
    if os.getuid() == 0:
        owner = folder.stat()
        if owner.st_uid == 0:
            return  # as under rootless Docker, where root is the user and may not change groups
        os.setgroups([])
        os.setgid(owner.st_gid)
        os.setuid(owner.st_uid)
