"""The page on shrinking leads from a bug to a test that keeps it mended."""

import subprocess
import sys

import pytest

from tests.coalsense.test_docs import DOCS, blocks, run_page


@pytest.mark.slow
def test_the_page_finds_the_bug_and_its_test_passes_only_after_the_mend(cli):
    cli.env["LOKY_MAX_CPU_COUNT"] = "1"
    page = DOCS / "shrinking.md"
    standby, test = blocks(page, "python")
    files = {"standby.py": standby, "test_standby.py": test, "lab.toml": blocks(page, "toml")[0]}
    for name, text in (files | {"checks.py": blocks(DOCS / "observers.md", "python")[0]}).items():
        (cli.folder / name).write_text(text)
    for each in (page, DOCS / "verify.md"):
        printed = run_page(cli, each)
        for shown in blocks(each, "console"):
            assert shown in printed

    def run_test():
        command = [sys.executable, "-m", "pytest", "-q", "test_standby.py"]
        return subprocess.run(command, cwd=cli.folder, env=cli.env, capture_output=True, text=True)

    assert "SU 2 misses SU 1's USER in slot 0" in run_test().stdout
    (cli.folder / "standby.py").write_text(standby.replace("patience=2", "patience=3"))
    assert run_test().returncode == 0
