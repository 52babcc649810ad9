"""50 SU containers beside plain Docker and beside 50 processes. Needs Docker and a base image."""

import json
import os
import secrets
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import psutil

import coalsense
from benchmarks.measuring import medians, real_run, show, su_memory_mb
from deploy.containers.docker import PROJECT_LABEL, docker, remove_project
from deploy.containers.files import BASE_VARIABLE, DEFAULT_BASE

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


def plain_docker_s(containers: int) -> float:
    """Start as many idle Python containers on an internal network, 8 at a time, and remove them."""
    project, start = f"coalsense-plain-{secrets.token_hex(4)}", time.perf_counter()
    label = f"--label={PROJECT_LABEL}={project}"
    image = os.environ.get(BASE_VARIABLE) or DEFAULT_BASE
    command = ["run", "--detach", label, f"--network={project}", image]
    command += ["python3", "-c", "import time; time.sleep(600)"]
    try:
        docker("network", "create", "--internal", label, project)
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda _: docker(*command), range(containers)))
    finally:
        remove_project(project)
    return time.perf_counter() - start


def against_plain_docker(repeats: int = 3) -> None:
    digest = coalsense.run(coalsense.load(None, KEYS)).digest

    def ours_s() -> float:
        run = real_run(KEYS, "--engine", "docker")
        if run.result["digest"] != digest:
            raise SystemExit("the containers did not give sim's digest")
        return run.total_s

    ours, plain = medians(repeats, ours_s, lambda: plain_docker_s(53))
    beside = f"plain Docker {plain:.1f} s: {ours / plain:.2f}x"
    show("53 containers: to convergence, start to exit", f"{ours:.1f} s", beside)


def main() -> None:
    real_run({"network.sus": 1}, "--engine", "docker")  # builds the image
    against_plain_docker()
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
