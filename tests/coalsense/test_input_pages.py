"""The pages on measured tables and recordings show what their commands print."""

import shlex
import shutil

import pytest

from tests.coalsense.test_docs import DOCS, blocks
from tests.support.commands import ROOT
from tests.support.console import assert_printed


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tables.md", "recordings.md"])
def test_the_page_shows_what_its_commands_print(cli, name):
    # This file stands in for a scanner.
    shutil.copy(ROOT / "tests/data/scans/rtl-power-cropped.csv", cli.folder / "scan.csv")
    rows = [f"{a},{b},26,{0.5 + a / 100}\n" for a in (0, 7, 18) for b in (0, 7, 18)]
    (cli.folder / "survey.k7").write_text("".join(["{}\nsrc,dst,channel,pdr\n", *rows]))
    commands = map(shlex.split, "".join(blocks(DOCS / name, "sh")).splitlines())
    done = [cli(*words) for program, *words in commands if program == "coalsense"]
    assert_printed(DOCS / name, "".join(each.stdout + each.stderr for each in done))
