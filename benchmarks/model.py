"""The model engine against a plain NumPy loop, on one core."""

from statistics import fmean

import coalsense
from benchmarks import numpy_baseline
from benchmarks.measuring import medians, seconds, show

RUNS, BASELINE_RUNS = 2000, 200


def main() -> None:
    slots = fmean(numpy_baseline.play(seed)[0] for seed in range(BASELINE_RUNS))
    ours, theirs = medians(
        5,
        lambda: seconds(lambda: coalsense.sweep(seeds=RUNS, engine="model", jobs=1)) / RUNS,
        lambda: seconds(lambda: [*map(numpy_baseline.play, range(BASELINE_RUNS))]) / BASELINE_RUNS,
    )
    beside = f"NumPy {theirs * 1e3:.2f} ms ({slots:.0f} slots a run): {theirs / ours:.1f}x faster"
    show("a default run in a sweep", f"{ours * 1e3:.2f} ms", beside)

    large = {"network": {"sus": 1000, "channels": 100}, "game": {"search": "eager"}}
    results = []
    [took] = medians(3, lambda: seconds(lambda: results.append(coalsense.run(large, "model"))))
    beside = f"{results[0].converged_slot} slots, stable: {results[0].stable}"
    show("1,000 SUs on 100 channels, eager", f"{took:.1f} s", beside)
