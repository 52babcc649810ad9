"""The pages on sweeps, measured SNRs and recordings show what their commands print."""

import shlex
import shutil

import pytest

from tests.coalsense.test_docs import DOCS, blocks
from tests.support.commands import ROOT
from tests.support.console import assert_printed


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sweeps.md", "tables.md", "recordings.md"])
def test_the_page_shows_what_its_commands_print(cli, name):
    # This file stands in for a scanner.
    shutil.copy(ROOT / "tests/data/scans/rtl-power-cropped.csv", cli.folder / "scan.csv")
    commands = map(shlex.split, "".join(blocks(DOCS / name, "sh")).splitlines())
    done = [cli(*words) for program, *words in commands if program == "coalsense"]
    assert_printed(DOCS / name, "".join(each.stdout + each.stderr for each in done))
