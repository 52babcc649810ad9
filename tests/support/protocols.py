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
