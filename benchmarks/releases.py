"""The code of an earlier release, taken from the repository's history, as a baseline."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measuring import THIS_CODE
from controlbus.harness.release import PACKAGES

COMMITS = {"0.1.0": "1f2b146", "0.3.0": "da4884b", "521862e": "521862e"}


@contextmanager
def released(version: str) -> Iterator[Path]:
    commit = COMMITS[version]
    archive = subprocess.run(["git", "archive", commit], cwd=THIS_CODE, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"this benchmark needs a git clone that has commit {commit}")
    with tempfile.TemporaryDirectory() as name:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(name, filter="data")
        yield compiled(Path(name))


def compiled(code: Path) -> Path:
    """The same folder, so that no timed command pays to compile it."""
    packages = [code / name for name in PACKAGES]
    subprocess.run([sys.executable, "-m", "compileall", "-q", *packages], check=True)
    return code
