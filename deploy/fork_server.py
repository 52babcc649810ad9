"""Forks a run's nodes on the launcher's orders, and outlives the launcher to end them.

Forking from here, after the imports, makes an SU start in milliseconds and share most of its
memory. The launcher cannot fork them itself: its memory holds every SU's SNRs.

Orders are JSON lines on standard input. News goes to standard output, which the emulator shares.
"""

import gc
import importlib
import os
import platform
import select
import signal
import sys
import time
import traceback
from pathlib import Path
from typing import NoReturn

from msgspec import Struct, json

from controlbus.driver import INCOMPLETE, NodeOptions
from controlbus.harness.launcher import Exited, Started, tell_launcher
from controlbus.harness.release import release
from controlbus.names import EMULATOR, MONITOR
from deploy.launched import SETTINGS_FILE, play_and_exit

_GRACE_S = 5.0


class StartNode(Struct, tag=True):
    node: str
    pu: str
    """The emulator's address."""
    files: list[str]
    """Those of the user's classes."""


class SignalNode(Struct, tag=True):
    node: str
    signal: int


class Suspend(Struct, tag=True):
    """Stop every node; or continue them, but for those that the schedule has paused."""

    suspended: bool


Command = StartNode | SignalNode | Suspend


class ForkServer:
    """The parent of every node of a run. When its input ends, it ends them all."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self._folder, self._scratch = folder, scratch
        self._pids: dict[str, int] = {}
        self._paused: set[str] = set()
        self._decoder: json.Decoder[Command] = json.Decoder(Command)

    def serve(self) -> None:
        child_exits, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        self._pipe = child_exits, wakeup
        pending = b""
        try:
            while True:
                readable, _, _ = select.select([0, child_exits], [], [])
                if child_exits in readable:
                    os.read(child_exits, 4096)
                    self._reap()
                if 0 in readable:
                    data = os.read(0, 1 << 16)
                    if not data:
                        return
                    *lines, pending = (pending + data).split(b"\n")
                    for line in lines:
                        self._obey(self._decoder.decode(line))
        finally:
            self._end_all()

    def _obey(self, order: Command) -> None:
        if isinstance(order, Suspend):
            # The clock stops first and starts last, so that it misses nobody.
            names = self._pids.keys() - self._paused
            for name in sorted(names, key=EMULATOR.__eq__, reverse=order.suspended):
                os.kill(self._pids[name], signal.SIGSTOP if order.suspended else signal.SIGCONT)
            return
        name = order.node
        self._paused.discard(name)
        if isinstance(order, StartNode):
            if pid := os.fork():
                self._pids[name] = pid
                tell_launcher(Started(name, pid))
            else:
                self._become(order)
        elif name in self._pids:
            os.kill(self._pids[name], order.signal)
            if order.signal == signal.SIGSTOP:
                self._paused.add(name)
            elif order.signal == signal.SIGKILL:
                os.waitpid(self._pids.pop(name), 0)

    def _become(self, order: StartNode) -> NoReturn:
        name, files = order.node, list(map(Path, order.files))
        try:
            signal.set_wakeup_fd(-1)
            for number in (signal.SIGCHLD, signal.SIGTERM):
                signal.signal(number, signal.SIG_DFL)
            for descriptor in self._pipe:
                os.close(descriptor)
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            log = os.open(
                self._folder / "logs" / f"{name}.log", os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666
            )
            if files:
                from deploy.hosting.isolation.output import echoes

                echoes.append(os.fdopen(os.dup(2), "w", errors="backslashreplace"))
            os.dup2(log, 2)
            if name != EMULATOR:
                os.dup2(log, 1)
            _set_title(name)
            keys = self._scratch / "keys"
            options = NodeOptions(name, order.pu, keys=keys if keys.exists() else None, code=files)
            play_and_exit(options, self._scratch / SETTINGS_FILE, self._folder)
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(INCOMPLETE)

    def _reap(self) -> None:
        while self._pids:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if not pid:
                return
            name = next(name for name, known in self._pids.items() if known == pid)
            del self._pids[name]
            tell_launcher(Exited(name, os.waitstatus_to_exitcode(status)))

    def _end_all(self) -> None:
        """The monitor is given time to close its record. The others have nothing to save."""
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        for name, pid in self._pids.items():
            os.kill(pid, signal.SIGTERM if name == MONITOR else signal.SIGKILL)
            os.kill(pid, signal.SIGCONT)  # the run may be suspended
        deadline, (child_exits, _) = time.monotonic() + _GRACE_S, self._pipe
        while self._pids:
            left_s = deadline - time.monotonic()
            if left_s <= 0.0 and MONITOR in self._pids:
                os.kill(self._pids[MONITOR], signal.SIGKILL)
            self._reap()
            if self._pids and any(select.select([child_exits], [], [], max(left_s, 0.05))):
                os.read(child_exits, 4096)


def _set_title(name: str) -> None:
    """On macOS setproctitle calls system libraries that crash in a forked process.

    A title has no space, or Python 3.15 miscounts the threads in /proc and warns at a fork.
    """
    if platform.system() == "Linux":
        from setproctitle import setproctitle

        setproctitle(f"coalsense:{name}")


def main(folder: str, scratch: str, *modules: str) -> None:
    for module in modules:
        importlib.import_module(module)
    _set_title("fork-server")
    release()  # once for all, and before the files can change
    gc.freeze()  # a collection in a child would otherwise copy every shared page
    ForkServer(Path(folder), Path(scratch)).serve()
    os._exit(0)
