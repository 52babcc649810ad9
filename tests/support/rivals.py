"""A run in which a Python agent, a built-in one and a program play together."""

RIVALS = """\
slots = 40
network = { sus = 4, channels = 5, availability = 0.7, area_m = 20 }
game = { policy = "own/agent.py:Listed", files = ["own/channels.json"] }
sensing.samples = 200
event = [{ at = 10, add_sus = 1 }]

[[group]]
sus = [1, 5]
policy = "ucb"

[[group]]
sus = [3]
policy = "exec:python3 rival.py"
policy_options = { Channel = 2 }
"""
LISTED = """\
import json
from pathlib import Path

import coalsense


class Listed(coalsense.Agent):
    def __init__(self, talks=True):
        self.listed = json.loads((Path(__file__).parent / "channels.json").read_text())
        self.talks, self.heard = talks, 0

    def choose(self):
        if self.talks:
            self.send(self.su, bits=4)
        return self.listed[(self.slot + self.heard + self.su // 2) % len(self.listed)]

    def received(self, sender, value):
        self.heard += value
"""
PROGRAM = """\
import json
import sys

channel = json.loads(input())["options"]["Channel"]
for line in sys.stdin:
    print(json.dumps({"channel": channel}), flush=True)
"""


def write_rivals(folder):
    (folder / "own").mkdir(parents=True)
    files = {"lab.toml": RIVALS, "rival.py": PROGRAM}
    for name, text in (files | {"own/agent.py": LISTED, "own/channels.json": "[1, 3]"}).items():
        (folder / name).write_text(text)
    return folder / "lab.toml"
