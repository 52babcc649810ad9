"""Plants random small bugs in a copy of the tree, and says which of them the quick tests kill.

It exits 1 if under 95% are killed. Those in equivalent.toml change nothing, and are not drawn.
"""

import argparse
import multiprocessing
import os
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from random import Random

import pytest

from tests.mutants.changes import mutants_of

ROOT = Path(__file__).parents[2]
STATION = "agent/test_station.py agent/test_view.py"
PINNED, AGENTS = "deploy/test_pinned_runs.py", "agent/test_agents.py"
NEAREST_TESTS = {
    "agent/process.py": f"agent/test_process.py {AGENTS}",
    "agent/inbox.py": "agent/test_inbox.py",
    "agent/outbox.py": f"{STATION} {AGENTS}",
    "agent/top_layer/agent_layer.py": f"{STATION} {AGENTS}",
    "agent/protocols/for_agents.py": f"{STATION} {AGENTS}",
    "agent/traced_game.py": "agent/test_protocol.py deploy/hosting/test_tools.py",
    "agent/bottom_layer/audit.py": "agent/test_audit.py",
    "agent/guard": f"{STATION} {PINNED} agent/test_guard.py",
    "agent/": f"{STATION} {PINNED} agent/test_protocol.py {AGENTS}",
    "controlbus/meter.py": f"controlbus/test_meter.py {AGENTS}",
    "controlbus/medium.py": f"controlbus/test_medium.py {PINNED}",
    "pu_emulator/physics/": "pu_emulator/test_world.py pu_emulator/test_interference.py "
    f"{PINNED} pu_emulator/test_physics.py",
}
"""What is mutated, and the tests that are tried on it, in order. The first match applies."""
SLOW_IMPORTS = ("hypothesis.strategies", "pandas", "pydantic.main", "scipy.stats", "zmq")
MEMORY_BYTES = 4 << 30


def draw(root, seed, count, under=""):
    equivalent = tomllib.loads((ROOT / "tests/mutants/equivalent.toml").read_text())
    paths = sorted(str(path.relative_to(root)) for path in root.rglob("*.py"))
    mutants = [
        mutant
        for path in paths
        if path.startswith(tuple(NEAREST_TESTS)) and path.startswith(under)
        for mutant in mutants_of(path, (root / path).read_text())
    ]
    Random(seed).shuffle(mutants)
    return [mutant for mutant in mutants if mutant.name not in equivalent][:count]


def run_tests(root, tests, limit_s=None):
    """Pytest's exit status, or None if time ran out. A fork saves most of the start-up."""
    child = multiprocessing.get_context("fork").Process(target=_pytest, args=(root, tests))
    child.start()
    try:
        child.join(limit_s)
        return child.exitcode
    finally:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.join()


def _pytest(root, tests):
    os.setsid()
    os.chdir(root)
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    log = os.open("pytest.log", os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    for output in (1, 2):
        os.dup2(log, output)
    os.environ["PYTHONPATH"] = sys.path[0] = str(root)
    sys.dont_write_bytecode = False
    for name in [name for name in sys.modules if name.partition(".")[0] == "tests"]:
        del sys.modules[name]
    options = ["-x", "-m", "not slow", "--tb=no", "-p", "no:cacheprovider", "--basetemp=.pytest"]
    os._exit(pytest.main([*options, *tests]))


def time_limit_s(root, tests):
    start = time.monotonic()
    if run_tests(root, tests) != 0:
        sys.exit(f"The tests fail with no mutant:\n{(root / 'pytest.log').read_text()}")
    return 3 * (time.monotonic() - start)


def killer_of(mutant, root, tests, limit_s):
    """The first test that fails with this mutant in place, or None."""
    file = root / mutant.path
    original = file.read_text()
    _write(file, mutant.source)
    status = run_tests(root, tests, limit_s)
    _write(file, original)
    if status == 0:
        return None
    named = re.search(r"^(?:FAILED|ERROR) (\S+)", (root / "pytest.log").read_text(), re.MULTILINE)
    return named[1] if named else "the time limit" if status is None else f"exit status {status}"


def nearest_tests(mutant):
    names = next(names for path, names in NEAREST_TESTS.items() if mutant.path.startswith(path))
    return [f"tests/{name}" for name in names.split()]


def _write(file, source):
    """Python would trust its compiled copy of a file that had the same size in the same second."""
    file.write_text(source)
    for compiled in file.parent.glob(f"__pycache__/{file.stem}.*"):
        compiled.unlink()


def copy_tree(target):
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, target / name)


def main():
    parser = argparse.ArgumentParser(prog="make mutants", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--under", default="", metavar="PATH", help="draw only from there")
    parser.add_argument(
        "--all-tests", action="store_true", help="try survivors on every quick test"
    )
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the copy is removed
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # threads do not survive a fork
    for name in SLOW_IMPORTS:
        import_module(name)
    with tempfile.TemporaryDirectory(prefix="mutants-") as folder:
        root, killed = Path(folder), 0
        copy_tree(root)
        mutants = draw(root, options.seed, options.count, options.under)
        if not mutants:
            parser.error(f"only these are mutated: {', '.join(NEAREST_TESTS)}")
        used = sorted({name for mutant in mutants for name in nearest_tests(mutant)})
        limit_s = time_limit_s(root, ["tests"] if options.all_tests else used)
        for mutant in mutants:
            killer = killer_of(mutant, root, nearest_tests(mutant), limit_s)
            if options.all_tests and not killer:
                killer = killer_of(mutant, root, ["tests"], limit_s)
            killed += killer is not None
            verdict = f"killed by {killer}" if killer else "SURVIVED"
            print(f"{mutant.name}\n    line {mutant.line}: {verdict}", flush=True)
    print(f"{killed} of {len(mutants)} killed, with seed {options.seed}")
    return int(killed < 0.95 * len(mutants))


if __name__ == "__main__":
    sys.exit(main())
