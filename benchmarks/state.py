"""What it costs that a run's state is a value: this code against 521862e, on one core."""

import sys
import tempfile
from pathlib import Path

from benchmarks.last_release import CLASSES, play_s
from benchmarks.measuring import THIS_CODE, medians, show, start
from benchmarks.releases import released

RUN = """
import time, coalsense
keys = {keys!r}
coalsense.run(keys | {{"slots": 5}})
began = time.process_time()
coalsense.run(keys)
print(time.process_time() - began)
"""


def run_s(code: Path, sus: int, slots: int, loss: float) -> float:
    keys = {"slots": slots, "network": {"sus": sus, "channels": sus // 2}, "bus": {"loss": loss}}
    command = [sys.executable, "-c", RUN.format(keys=keys)]
    return float(start(code, command, stdout=-1).communicate()[0])


def main() -> None:
    with released("521862e") as release, tempfile.TemporaryDirectory() as folder:
        (mine := Path(folder, "mine.py")).write_text(CLASSES)
        learner = f"{mine}:Learner"
        for what, time_s, *arguments in (
            ("sim: the game, 10 SUs, 5,000 slots", run_s, 10, 5000, 0.0),
            ("sim: the game, 100 SUs, 300 slots", run_s, 100, 300, 0.0),
            ("sim: the game, 10 SUs, 30% loss", run_s, 10, 3000, 0.3),
            ("sim: a sweep of an agent with state", play_s, learner, "sim", 500, 8),
            ("model: a sweep of an agent with state", play_s, learner, "model", 1000, 8),
        ):
            timers = (lambda x=x, f=time_s, a=arguments: f(x, *a) for x in (THIS_CODE, release))
            ours, old = medians(21, *timers)
            show(what, f"{ours:.2f} s", f"{old / ours:.2f}x as fast")
