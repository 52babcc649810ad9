"""The model engine against a plain NumPy loop and release 0.1.0, on one core."""

import sys
import tempfile
from itertools import count

import coalsense
from benchmarks.measuring import (
    COALSENSE,
    THIS_CODE,
    Timed,
    in_turns,
    medians,
    seconds,
    show,
    start,
)
from benchmarks.releases import released

RUNS, BASELINE_RUNS = 20_000, 1000


def main() -> None:
    loop = f"from benchmarks.numpy_baseline import play; [*map(play, range({BASELINE_RUNS}))]"
    sweep = [*COALSENSE, "sweep", "--engine", "model", "--seeds", str(RUNS), "--jobs", "1"]
    with released("0.1.0") as release, tempfile.TemporaryDirectory() as folder:
        folders = (f"{folder}/{number}" for number in count())
        ours, old, plain = in_turns(
            Timed(THIS_CODE, lambda: [*sweep, "--out", next(folders)]),
            Timed(release, lambda: [*sweep, "--out", next(folders)]),
            Timed(THIS_CODE, lambda: [sys.executable, "-c", loop]),
        )
    imports_only = [sys.executable, "-c", "import benchmarks.numpy_baseline"]
    plain = (plain - seconds(lambda: start(THIS_CODE, imports_only).wait())) * RUNS / BASELINE_RUNS
    what = f"the whole command, {RUNS:,} default runs"
    show(what, f"{ours:.1f} s", f"NumPy {plain:.0f} s: {plain / ours:.1f}x faster")
    show("", "", f"0.1.0 {old:.1f} s: {old / ours:.2f}x faster")

    large = {"network": {"sus": 1000, "channels": 100}, "game": {"search": "eager"}}
    results = []
    [took] = medians(3, lambda: seconds(lambda: results.append(coalsense.run(large, "model"))))
    beside = f"{results[0].converged_slot} slots, stable: {results[0].stable}"
    show("1,000 SUs on 100 channels, eager", f"{took:.1f} s", beside)
