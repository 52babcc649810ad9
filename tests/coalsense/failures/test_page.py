"""The page on shrinking leads from a bug to a test that keeps it mended."""

import re
import subprocess
import sys

import pytest

from tests.coalsense.test_docs import DOCS, blocks, run_page
from tests.support.console import assert_printed


@pytest.mark.slow
def test_the_page_finds_the_bug_and_its_test_passes_only_after_the_mend(cli):
    cli.env["LOKY_MAX_CPU_COUNT"] = "1"
    page = DOCS / "shrinking.md"
    tutorial = (DOCS / "tutorial.md").read_text()
    files = dict(re.findall(r"cat > (\S+) <<'END'\n(.*?)END\n", tutorial, re.DOTALL))
    for name, text in (files | {"test_standby.py": blocks(page, "python")[0]}).items():
        (cli.folder / name).write_text(text)
    assert_printed(page, run_page(cli, page))

    def run_test():
        command = [sys.executable, "-m", "pytest", "-q", "test_standby.py"]
        return subprocess.run(command, cwd=cli.folder, env=cli.env, capture_output=True, text=True)

    assert "SU 2 misses SU 1's USER in slot 0" in run_test().stdout
    (cli.folder / "standby.py").write_text(files["standby.py"].replace("patience=2", "patience=3"))
    assert run_test().returncode == 0
