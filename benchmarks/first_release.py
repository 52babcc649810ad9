"""The code of release 0.1.0, taken from the repository's history, as a baseline."""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from benchmarks.measuring import THIS_CODE

COMMIT = "1f2b146"


@contextmanager
def first_release() -> Iterator[Path]:
    archive = subprocess.run(["git", "archive", COMMIT], cwd=THIS_CODE, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"this benchmark needs a git clone that has commit {COMMIT}")
    with tempfile.TemporaryDirectory() as name:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(name, filter="data")
        subprocess.run([sys.executable, "-m", "compileall", "-q", name], check=True)
        yield Path(name)
