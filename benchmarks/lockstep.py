"""A lockstep slot against bare pyzmq and release 0.1.0, and the time that a command takes."""

import subprocess
from pathlib import Path

from benchmarks import zmq_baseline
from benchmarks.measuring import COALSENSE, THIS_CODE, medians, real_run, seconds, show
from benchmarks.releases import released


def compare(release: Path, sus: int, channels: int, slots: int, repeats: int) -> None:
    keys: dict[str, object] = {"network.sus": sus, "network.channels": channels, "slots": slots}
    script, digests = zmq_baseline.record(keys), set()

    def slot_s(code: Path) -> float:
        run = real_run(keys, code=code)
        digests.add(run.result["digest"])
        return run.slot_s

    ours, old, bare, bare_batch = medians(
        repeats,
        lambda: slot_s(THIS_CODE),
        lambda: slot_s(release),
        lambda: zmq_baseline.slot_seconds(script, as_batch=False),
        lambda: zmq_baseline.slot_seconds(script, as_batch=True),
    )
    if len(digests) > 1:
        raise SystemExit("the digests differ")
    what = f"a slot, {sus} SUs, {'relay' if script.relayed else 'mesh'}, {slots:,} slots"
    show(what, f"{ours * 1e3:.1f} ms", f"0.1.0 {old * 1e3:.1f} ms: {old / ours:.2f}x faster")
    show("", "", f"bare pyzmq {bare * 1e3:.1f} ms: {ours / bare:.2f}x")
    show("", "", f"the same as a batch {bare_batch * 1e3:.1f} ms: {ours / bare_batch:.2f}x")


def main() -> None:
    with released("0.1.0") as release:
        compare(release, 10, 5, slots=2000, repeats=3)
        compare(release, 10, 5, slots=126, repeats=5)  # the default run, up to convergence
        compare(release, 100, 20, slots=100, repeats=3)
    run, helping, python = medians(
        5,
        lambda: real_run({}).total_s,
        lambda: seconds(lambda: subprocess.run([*COALSENSE, "--help"], capture_output=True)),
        lambda: seconds(lambda: subprocess.run([COALSENSE[0], "-c", "import zmq"])),
    )
    beside = f"python -c 'import zmq' {python:.2f} s"
    show("coalsense run, start to exit", f"{run:.2f} s", beside)
    show("coalsense --help", f"{helping:.2f} s", beside)
