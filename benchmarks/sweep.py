"""A model sweep as a whole command, with its summary and plots, against commit 521862e's."""

import resource
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.measuring import COALSENSE, THIS_CODE, seconds, show, start
from benchmarks.releases import compiled, released

SEEDS, ROUNDS = 8000, 5


def _children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _wall_and_cpu_s(code: Path, jobs: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        command = [*COALSENSE, "sweep", "--engine", "model", "--seeds", str(SEEDS)]
        command += ["--jobs", str(jobs), "--out", folder]
        before, process = _children_cpu_s(), start(code, command)
        wall_s = seconds(process.wait)
        if process.returncode:
            raise SystemExit(f"this failed: {' '.join(command)}")
        return wall_s, _children_cpu_s() - before


def main() -> None:
    compiled(THIS_CODE)
    with released("521862e") as release:
        for jobs in 1, 2:
            timed = partial(_wall_and_cpu_s, jobs=jobs)
            rounds = [(timed(THIS_CODE), timed(release)) for _ in range(ROUNDS)]
            for index, clock in enumerate(("wall", "CPU")):
                speeds = [old[index] / ours[index] for ours, old in rounds]
                show(
                    f"{SEEDS:,} seeds, --jobs {jobs}: {clock} time",
                    f"{median(ours[index] for ours, _ in rounds):.1f} s",
                    f"{median(speeds):.2f}x as fast ({min(speeds):.2f} to {max(speeds):.2f})",
                )
