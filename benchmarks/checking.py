"""What checking costs: `stress --drops` against a loop over release 0.3.0, and an observer."""

import sys
import tempfile
import time
from pathlib import Path

import coalsense
from benchmarks.measuring import THIS_CODE, medians, show, start
from benchmarks.releases import released

STANDBY = THIS_CODE / "tests" / "data" / "protocols" / "standby.py"
KEYS = {"slots": 10, "network": {"sus": 3}, "game": {"policy": f"{STANDBY}:Standby"}}
TIMED = """
import resource, time, coalsense
from itertools import combinations
keys = {keys!r}
coalsense.run(keys)
began = time.process_time()
{work}
print(runs / (time.process_time() - began), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
SEARCH = "runs = coalsense.stress(keys | {{'slots': {slots}}}, drops=3, jobs=1).runs"
LOOP = """
copies = [
    dict(kind="loss", rate=1, at=slot, until=slot + 1, senders=[1], receivers=[su])
    for slot in range(10) for su in (2, 3)
]
sets = [each for size in range(4) for each in combinations(copies, size)]
runs = sum(coalsense.run(keys | {"fault": each}).complete for each in sets)
"""
IDLE = "import coalsense\nclass Idle(coalsense.Observer):\n    def observe(self, slot): pass\n"


def rate_and_memory(code: Path, work: str) -> list[float]:
    command = [sys.executable, "-c", TIMED.format(keys=KEYS, work=work)]
    return [*map(float, start(code, command, stdout=-1).communicate()[0].split())]


def run_s(keys: dict) -> float:
    began = time.process_time()
    coalsense.run({"slots": 3000, **keys})
    return time.process_time() - began


def main() -> None:
    with released("0.3.0") as release:
        ours, old = medians(
            3,
            lambda: rate_and_memory(THIS_CODE, SEARCH.format(slots=10))[0],
            lambda: rate_and_memory(release, LOOP)[0],
        )
    beside = f"a loop over 0.3.0 {old:.0f}: {ours / old:.2f}x"
    show("--drops 3, 3 SUs and 10 slots: runs a second", f"{ours:.0f}", beside)
    few, many = (rate_and_memory(THIS_CODE, SEARCH.format(slots=n))[1] for n in (5, 16))
    show("memory after 5,489 runs", f"{many / 1e3:.0f} MB", f"{many / few:.2f}x that after 176")
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "idle.py")).write_text(IDLE)
        watched = {"monitor": {"observer": f"{file}:Idle"}}
        with_one, without = medians(7, lambda: run_s(watched), lambda: run_s({}))
    beside = f"{with_one / without:.2f}x the time with none"
    show("10 SUs, 3,000 slots, an observer that does nothing", f"{with_one:.2f} s", beside)
