"""`coalsense occupancy` on long recordings, against a loop that only parses their numbers."""

import os
import random
import subprocess
import tempfile
from pathlib import Path

from benchmarks.measuring import COALSENSE, seconds, show

SIZES_MB = (100, 1000)
BAND = ("--from-hz", "758e6", "--to-hz", "814e6", "--channels", "7")


def write(path: Path, megabytes: int, hops: int, bins: int) -> None:
    draw, width = random.Random(1), 56_000_000 // hops
    block = "".join(
        f"2026-01-05, 12:00:00, {low}, {low + width}, {width / bins:.2f}, 20, "
        + ", ".join(f"{draw.gauss(-50 + 20 * busy, 2):.2f}" for _ in range(bins))
        + "\n"
        for _ in range(50)
        for low in range(758_000_000, 814_000_000, width)
        for busy in [draw.random() < 0.4]
    )
    with open(path, "w") as file:
        file.writelines([block] * (megabytes * 10**6 // len(block) + 1))


def parse(path: Path) -> None:
    with open(path) as file:
        for line in file:
            list(map(float, line.split(",")[2:]))


def convert(path: Path, peaks_mb: list[float]) -> None:
    command = [*COALSENSE, "occupancy", path, *BAND, "--out", path.with_name("t.csv"), "--force"]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit("the recording was not converted")
    peaks_mb.append(usage.ru_maxrss / 1e3)


def measure(path: Path, what: str) -> None:
    peaks_mb: list[float] = []
    ours, baseline = seconds(lambda: convert(path, peaks_mb)), seconds(lambda: parse(path))
    show(what, f"{ours:.1f} s", f"{ours / baseline:.1f}x parsing alone; {peaks_mb[0]:.0f} MB")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording.csv")
        for hops, bins in ((28, 256), (7, 5)):
            for megabytes in SIZES_MB:
                write(path, megabytes, hops, bins)
                measure(path, f"{megabytes:,} MB in rows of {bins} bins, all in the band")
