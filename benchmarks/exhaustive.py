"""`verify` against `stress --drops 2`, which plays every case from slot 0, on one core."""

import tempfile
import time
from pathlib import Path

import coalsense
from benchmarks.measuring import show
from tests.support.protocols import mended

ROBUST = {"slots": 12, "seed": 2, "network": {"sus": 4, "channels": 2}}


def compare(name: str, scenario: object, up_to: int, **flags: object) -> None:
    began = time.process_time()
    verified = coalsense.verify(scenario, faults="loss", up_to=up_to, jobs=1, **flags)
    between = time.process_time()
    stressed = coalsense.stress(scenario, drops=2, jobs=1, **flags)
    ours, theirs = between - began, time.process_time() - between
    if verified.failures or stressed.failures:
        raise SystemExit(f"{name} has failed, so the searches stopped early")
    beside = f"--drops 2, {stressed.runs:,} runs, {theirs:.1f} s: {theirs / ours:.1f}x"
    show(f"{name}: up to {up_to} lost copies, {verified.cases:,} cases", f"{ours:.1f} s", beside)


def main() -> None:
    coalsense.verify(ROBUST, up_to=0)  # so that imports are not timed
    with tempfile.TemporaryDirectory() as folder:
        compare("the mended mutex", mended(Path(folder), "mutex"), 4)
    compare("robust, 4 SUs", ROBUST, 2, window=(1, 11))
