"""Scenarios in which a check fails, for the tests of what a user then sees."""

import coalsense
from tests.support.commands import ROOT

PROTOCOLS = ROOT / "tests" / "data" / "protocols"
NASTY = "=1+1 </script><img src=x onerror=alert(1)> {{7*7}} {x} $\\x$ & % \x1b[31m\nSlot 99\n\u202e"


def _checked(policy, slots, fault):
    return {
        "slots": slots,
        "network": {"sus": 3},
        "game": {"policy": f"{PROTOCOLS}/{policy}"},
        "monitor": {"observer": f"{PROTOCOLS}/checks.py:Exclusive"},
        "fault": [fault],
    }


def standby(slots=30, at=10):
    loss = {"kind": "loss", "rate": 1, "at": at, "until": at + 2, "senders": [1], "receivers": [2]}
    return _checked("standby.py:Standby", slots, loss)


def arbiter():
    return _checked("arbiter.py:Arbiter", 30, {"kind": "crash", "sus": [1], "at": 10, "until": 12})


class Rowdy(coalsense.Agent):
    def choose(self):
        self.send({"turn": self.slot, "text": NASTY})
        self.log(turn=self.slot, **{NASTY: float("nan") if self.slot % 2 else 1e-3})
        return int(self.rng.integers(3)) or None

    def observe(self, outcome):
        self.log(got_through=outcome.delivered)


class Fussy(coalsense.Observer):
    def observe(self, slot):
        self.require(slot.number % 10 not in (5, 6), "fussy", NASTY + "\ud800")

    def metrics(self):
        return {"third": 1 / 3, "flag": True, "nothing": None}


def rowdy():
    return {
        "slots": 60,
        "network": {"sus": 4, "channels": 2, "availability": 0.8},
        "sensing": {"samples": 500},
        "game": {"policy": Rowdy},
        "monitor": {"observer": Fussy},
        "fault": [
            {"kind": "delay", "rate": 0.3, "delay_slots": 3},
            {"kind": "pause", "sus": [2], "at": 12, "until": 30},
            {"kind": "crash", "sus": [3], "at": 20, "until": 25},
            {"kind": "pause", "sus": [3], "at": 23, "until": 40},
        ],
    }
