"""What the benchmarks share."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import psutil

COALSENSE = [sys.executable, "-m", "coalsense"]


def show(what: str, figure: str, beside: str = "") -> None:
    print(f"  {what:<58} {figure:>14}   {beside}", flush=True)


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def medians(repeats: int, *measures: Callable[[], float]) -> list[float]:
    """Taken in turn, so that a slow spell of the machine falls on all of them alike."""
    rounds = [[measure() for measure in measures] for _ in range(repeats)]
    return [median(column) for column in zip(*rounds, strict=True)]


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
    weigh_at: int | None = None,
    weigh: Callable[[Path], dict[str, float]] = process_memory,
) -> RealRun:
    """One `coalsense run`. Memory is read once the run has reached slot `weigh_at`."""
    with tempfile.TemporaryDirectory() as name:
        folder, memory, start = Path(name), {}, time.time()
        command = [*COALSENSE, "run", "--out", name, *options]
        command += [f"--set={key}={value}" for key, value in keys.items()]
        launcher = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while weigh_at is not None and not memory and launcher.poll() is None:
            time.sleep(0.05)
            with suppress(FileNotFoundError):
                if json.loads((folder / "progress.json").read_text())["slot"] >= weigh_at:
                    memory = weigh(folder)
        if launcher.wait() > 1:
            raise SystemExit(f"this did not complete: {' '.join(command)}")
        total_s, log = time.time() - start, (folder / "logs" / "pu.log").read_text()
        ready = re.findall(r"ended at ([\d.]+)", log)[0]
        slots, took_s = re.findall(r"next (\d+) slots took ([\d.]+)", log)[0]
        result = json.loads((folder / "result.json").read_text())
    return RealRun(result, float(ready) - start, float(took_s) / int(slots), total_s, memory)


def su_memory_mb(run: RealRun) -> float:
    """The largest SU's."""
    return max(size for name, size in run.memory_mb.items() if name.startswith("su-"))


def delivered(messages: dict[str, dict[str, Any]]) -> int:
    return sum(account["delivered"] for account in messages.values())
