import textwrap

import pytest

import coalsense
from tests.support.scenarios import perfect


@pytest.fixture
def play(tmp_path):
    """Runs the body of a class, and gives the saved run."""

    def play(body, keys=None, engine="sim", **overrides):
        path = tmp_path / "mine.py"
        path.write_text(
            "import coalsense\nclass Mine(coalsense.Agent):\n"
            + textwrap.indent(textwrap.dedent(body).strip(), "    ")
        )
        overrides = {key.replace("__", "."): value for key, value in overrides.items()}
        scenario = coalsense.load(
            keys or perfect(2, 2), {"game.policy": f"{path}:Mine"} | overrides
        )
        coalsense.run(scenario, engine, tmp_path / "run", trace=engine != "model", overwrite=True)
        return coalsense.read(tmp_path / "run")

    return play
