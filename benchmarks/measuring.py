"""What the benchmarks share."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, median
from typing import Any

import psutil

COALSENSE = [sys.executable, "-m", "coalsense"]
THIS_CODE = Path(__file__).parents[1]
_TURN_S = 1.0


def show(what: str, figure: str, beside: str = "") -> None:
    print(f"  {what:<58} {figure:>14}   {beside}", flush=True)


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def medians(repeats: int, *measures: Callable[[], float]) -> list[float]:
    """Taken in turn, so that a slow spell of the machine falls on all of them alike."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [median(column) for column in zip(*rounds, strict=True)]


def start(code: Path, command: list[str], stdout: int = subprocess.DEVNULL) -> subprocess.Popen:
    """`code` is the folder of the release that the command is to use."""
    environment = os.environ | {"PYTHONPATH": str(code)}
    return subprocess.Popen(
        command, cwd=code, env=environment, stdout=stdout, stderr=subprocess.DEVNULL, text=True
    )


class Timed:
    """A command of one process, which is run again and again, a second at a time."""

    def __init__(self, code: Path, command: Callable[[], list[str]]) -> None:
        self.times_s: list[float] = []
        self.outputs: list[str] = []
        self._code, self._command = code, command
        self._process: subprocess.Popen | None = None

    def take_turn(self) -> None:
        began = time.perf_counter()
        if self._process is None:
            self._process, self._spent_s = start(self._code, self._command(), subprocess.PIPE), 0.0
        self._process.send_signal(signal.SIGCONT)
        with suppress(subprocess.TimeoutExpired):
            output, _ = self._process.communicate(timeout=_TURN_S)
            self.outputs.append(output)
        self._process.send_signal(signal.SIGSTOP)
        self._spent_s += time.perf_counter() - began
        if self._process.returncode:
            raise SystemExit(f"this failed: {' '.join(self._process.args)}")
        if self._process.returncode == 0:
            self._process = None
            self.times_s.append(self._spent_s)

    def end(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.communicate()


def in_turns(*commands: Timed) -> list[float]:
    """Each one's mean time, once all have finished. They share the machine's slow spells."""
    try:
        while not all(each.times_s for each in commands):
            for each in commands:
                each.take_turn()
    finally:
        for each in commands:
            each.end()
    return [fmean(each.times_s) for each in commands]


@dataclass(frozen=True)
class RealRun:
    result: dict[str, Any]
    ready_s: float
    """From the command's start to the end of slot 0."""
    slot_s: float
    total_s: float
    memory_mb: dict[str, float]


def process_memory(folder: Path) -> dict[str, float]:
    pids = json.loads((folder / "pids.json").read_text())
    return {name: psutil.Process(pid).memory_full_info().pss / 1e6 for name, pid in pids.items()}


def real_run(
    keys: dict[str, object],
    *options: str,
    code: Path = THIS_CODE,
    weigh_at: int | None = None,
    weigh: Callable[[Path], dict[str, float]] = process_memory,
) -> RealRun:
    """One `coalsense run`. Memory is read once the run has reached slot `weigh_at`."""
    with tempfile.TemporaryDirectory() as name:
        folder, memory, began = Path(name), {}, time.time()
        command = [*COALSENSE, "run", "--out", name, *options]
        command += [f"--set={key}={value}" for key, value in keys.items()]
        launcher = start(code, command)
        while weigh_at is not None and not memory and launcher.poll() is None:
            time.sleep(0.05)
            with suppress(FileNotFoundError):
                if json.loads((folder / "progress.json").read_text())["slot"] >= weigh_at:
                    memory = weigh(folder)
        if launcher.wait() > 1:
            raise SystemExit(f"this did not complete: {' '.join(command)}")
        total_s, log = time.time() - began, (folder / "logs" / "pu.log").read_text()
        ready = re.findall(r"ended at ([\d.]+)", log)[0]
        slots, took_s = re.findall(r"next (\d+) slots took ([\d.]+)", log)[0]
        result = json.loads((folder / "result.json").read_text())
    return RealRun(result, float(ready) - began, float(took_s) / int(slots), total_s, memory)


def su_memory_mb(run: RealRun) -> float:
    """The largest SU's."""
    return max(size for name, size in run.memory_mb.items() if name.startswith("su-"))


def delivered(messages: dict[str, dict[str, Any]]) -> int:
    return sum(account["delivered"] for account in messages.values())
