"""This code against release 0.3.0, on one core: a sweep of short runs, and long runs."""

import sys
import tempfile
from itertools import count
from pathlib import Path

from benchmarks.measuring import COALSENSE, THIS_CODE, Timed, in_turns, medians, show, start
from benchmarks.releases import released

SEEDS = 8000
CLASSES = """
import coalsense

class Stay(coalsense.Agent):
    def choose(self):
        return self.su % 5 + 1

class Learner(coalsense.Agent):
    steps = 0

    def choose(self):
        return (self.su + self.steps) % 5 + 1

    def observe(self, outcome):
        self.steps += not outcome.idle

class Counting(coalsense.Policy):
    calls = []

    def prefers(self, here, there):
        self.calls.append(1)
        return super().prefers(here, there)
"""
PLAY = """
import sys, time, coalsense
policy, engine, slots, seeds = sys.argv[1:]
def play(slots, seeds):
    keys = {"game": {"policy": policy}} | ({"slots": slots} if slots else {})
    coalsense.sweep(keys, seeds=seeds, engine=engine, jobs=1)
play(5, 1)
began = time.process_time()
play(int(slots), int(seeds))
print(time.process_time() - began)
"""


def play_s(code: Path, *arguments: object) -> float:
    command = [sys.executable, "-c", PLAY, *map(str, arguments)]
    return float(start(code, command, stdout=-1).communicate()[0])


def main() -> None:
    sweep = [*COALSENSE, "sweep", "--engine", "model", "--seeds", str(SEEDS), "--jobs", "1"]
    with released("0.3.0") as release, tempfile.TemporaryDirectory() as folder:
        codes, folders = (THIS_CODE, release), (f"{folder}/{number}" for number in count())
        ours, old = in_turns(*(Timed(x, lambda: [*sweep, "--out", next(folders)]) for x in codes))
        show(f"a model sweep of {SEEDS:,} seeds", f"{ours:.1f} s", f"{old / ours:.2f}x as fast")
        (mine := Path(folder, "mine.py")).write_text(CLASSES)
        for what, *arguments in (
            ("sim: the game, 3,000 slots", "two-layer", "sim", 3000, 1),
            ("sim: ucb, 2,000 slots", "ucb", "sim", 2000, 1),
            ("model: ucb, 3,000 slots", "ucb", "model", 3000, 1),
            ("sim: an agent with no state, 2,000 slots", f"{mine}:Stay", "sim", 2000, 1),
            ("sim: an agent with state, 2,000 slots", f"{mine}:Learner", "sim", 2000, 1),
            ("model: an agent with state, 5,000 slots", f"{mine}:Learner", "model", 5000, 1),
            ("sim: a user's policy, 10 runs", f"{mine}:Counting", "sim", 0, 10),
            ("model: a user's policy, 100 runs", f"{mine}:Counting", "model", 0, 100),
        ):
            ours, old = medians(5, *(lambda x=x, given=arguments: play_s(x, *given) for x in codes))
            show(what, f"{ours:.2f} s", f"{old / ours:.2f}x as fast")
