"""A lockstep slot against bare pyzmq, and the time that a command takes."""

import subprocess

from benchmarks import zmq_baseline
from benchmarks.measuring import COALSENSE, medians, real_run, seconds, show


def compare(sus: int, channels: int, slots: int) -> None:
    keys: dict[str, object] = {"network.sus": sus, "network.channels": channels, "slots": slots}
    script = zmq_baseline.record(keys)
    ours, bare = medians(
        5, lambda: real_run(keys).slot_s, lambda: zmq_baseline.slot_seconds(script)
    )
    what = f"a slot, {sus} SUs, {'relay' if script.relayed else 'mesh'}"
    show(what, f"{ours * 1e3:.1f} ms", f"bare pyzmq {bare * 1e3:.1f} ms: {ours / bare:.2f}x")


def main() -> None:
    compare(10, 5, slots=126)  # the default run, up to convergence
    compare(100, 20, slots=100)
    run, helping, python = medians(
        5,
        lambda: real_run({}).total_s,
        lambda: seconds(lambda: subprocess.run([*COALSENSE, "--help"], capture_output=True)),
        lambda: seconds(lambda: subprocess.run([COALSENSE[0], "-c", "import zmq"])),
    )
    beside = f"python -c 'import zmq' {python:.2f} s"
    show("coalsense run, start to exit", f"{run:.2f} s", beside)
    show("coalsense --help", f"{helping:.2f} s", beside)
