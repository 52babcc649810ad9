"""50 SU containers to convergence, beside 50 processes. Needs Docker and a base image."""

import json
import subprocess
from pathlib import Path
from statistics import median

import psutil

from benchmarks.measuring import real_run, show, su_memory_mb

KEYS: dict[str, object] = {"network.sus": 50, "network.channels": 10, "game.search": "eager"}


def container_memory(folder: Path) -> dict[str, float]:
    """Needs the engine to be on this machine, and the right to read its processes."""
    ids = json.loads((folder / "containers.json").read_text())
    command = ["docker", "inspect", "--format", "{{.State.Pid}}", *ids.values()]
    inits = map(psutil.Process, map(int, subprocess.check_output(command).split()))
    return {
        name: sum(each.memory_full_info().pss for each in (init, *init.children())) / 1e6
        for name, init in zip(ids, inits, strict=True)
    }


def main() -> None:
    real_run({"network.sus": 1}, "--engine", "docker")  # builds the image
    keys = KEYS | {"slots": 300}  # well past convergence, which leaves time to weigh them
    runs = [
        real_run(keys, "--engine", "docker", weigh_at=50, weigh=container_memory) for _ in range(3)
    ]
    plain = real_run(keys, weigh_at=50)
    for what, measure, unit in (
        ("ready after", lambda run: run.ready_s, "s"),
        ("start to exit", lambda run: run.total_s, "s"),
        ("memory of an SU (PSS)", su_memory_mb, "MB"),
        ("memory of all nodes", lambda run: sum(run.memory_mb.values()), "MB"),
    ):
        figure = median(map(measure, runs))
        show(
            f"50 containers: {what}",
            f"{figure:.1f} {unit}",
            f"processes {measure(plain):.1f} {unit}",
        )
    same = all(run.result["digest"] == plain.result["digest"] for run in runs)
    show(
        "converged in slot",
        str(runs[0].result["converged_slot"]),
        f"same digest as processes: {same}",
    )
