"""Scenarios for the protocols that have a bug, with the check that channel 1 has one SU."""

import coalsense
from tests.support.commands import ROOT

PROTOCOLS = ROOT / "tests" / "data" / "protocols"


def lab(policy, sus=3, **keys):
    classes = {"game.policy": policy, "monitor.observer": "checks.py:Exclusive"}
    classes = {key: f"{PROTOCOLS / name}" for key, name in classes.items()}
    return coalsense.load({"slots": 10, "network": {"sus": sus}} | keys, classes)


def saved(folder, scenario):
    (folder / "lab.toml").write_text(scenario.to_toml())
    return folder / "lab.toml"


KNOWN = PROTOCOLS / "known"
_MENDS = {
    "mutex": ("self.stamp < stamp)", "(self.stamp, self.su) < (stamp, sender))"),
    "handover": ("elif seq < self.expected:", "else:"),
    "grants": (
        "elif sender == self.owner:",
        "elif sender == self.owner and seq == self.served[sender]:",
    ),
    "leases": ("self.slot + TERM if", "self.slot + TERM + MARGIN if"),
    "election": ("self.slot + ROUND if", "(self.term + 1) * TERM if"),
}


def edited(folder, name, old, new):
    """The scenario file of a known protocol, with one change to its code."""
    text = (KNOWN / f"{name}.py").read_text()
    assert text.count(old) == 1
    (folder / f"{name}.py").write_text(text.replace(old, new))
    (folder / f"{name}.toml").write_text((KNOWN / f"{name}.toml").read_text())
    return folder / f"{name}.toml"


def mended(folder, name):
    return edited(folder, name, *_MENDS[name])
