"""Writes a user's policy, and plays it on a small network."""

from textwrap import indent

import coalsense
from tests.support.commands import ROOT

CASES = ROOT / "tests" / "data" / "hosting"
SMALL = {"network": {"sus": 5, "channels": 3}, "slots": 40}
HELPER = "calls = []\ndef count():\n    calls.append(1)\n    return len(calls)\n"


def agent(answer, before="", init="pass"):
    body = f"def __init__(self):\n    {init}\ndef choose(self):\n    return {answer}"
    return f"{before}\nclass Mine(coalsense.Agent):\n{indent(body, '    ')}"


def in_file(folder, text, helper=HELPER):
    folder.mkdir(exist_ok=True)
    (folder / "tally.py").write_text(helper)
    (folder / "mine.py").write_text(f"import coalsense\n{text}\n")
    return f"{folder / 'mine.py'}:Mine"


def in_notebook(text):
    cell = {"__name__": "__main__", "coalsense": coalsense}
    exec(text, cell)
    return cell


def play(policy, engine="sim", keys=(), **keywords):
    return coalsense.run(
        coalsense.load(SMALL, {"game.policy": policy, **dict(keys)}), engine, **keywords
    )
