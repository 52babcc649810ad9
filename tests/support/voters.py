"""A real Voter with stand-ins for all around it, for exhaustive searches."""

from itertools import combinations
from types import SimpleNamespace

SNR = 4.0


def subsets(items):
    return [each for size in range(len(items) + 1) for each in combinations(items, size)]


def sensed(kind, settings, game, su, view, sharers, idle):
    """The voter once it has sensed, and its vote. If `idle` is None, it may not vote."""
    members = SimpleNamespace(members=lambda channel: view)
    knowledge = SimpleNamespace(su=su, slot=0, channel=1, view=members, game=game, pu_snr=[SNR])
    knowledge.header = lambda phase: (su, 0, phase, 1)
    guard = SimpleNamespace(may_vote=lambda *_: idle is not None, sharers=lambda *_: sharers)
    guard.counts = lambda *_: True
    voter = kind(knowledge, settings, guard, SimpleNamespace(reads_idle=lambda *_: idle))
    return voter, next(iter(voter.sense()), None)
