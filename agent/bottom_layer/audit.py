"""Learns from an SU's own failed transmissions which voters not to believe. It sends nothing."""

from collections import deque
from collections.abc import Collection, Sequence
from math import log

from agent.radio import Radio
from controlbus.harness.telemetry import ACKNOWLEDGEMENT_SLOTS
from sensing_game.rules import Rules

# With the default settings this is five failures in a row.
_EVIDENCE_NEEDED = 15.0
# An SU cannot tell a collision from a PU, so an honest voter's idle slots may fail this often.
_COLLISION_ALLOWANCE = 0.1
_FIRST_DISTRUST_SLOTS, _LONGEST_DISTRUST_SLOTS = 256, 2048


class Audit:
    """A CUSUM for each voter, this SU included, over the slots in which it is this SU's turn.

    The event is that the voter said "idle" and the transmission failed. A voter that is stuck at
    "idle" causes it in every busy slot, and an honest one only as often as the PU comes back in
    mid-slot. Distrust lapses, so that a repaired voter is believed again, but a single failure soon
    afterwards renews it for twice as long.
    """

    SETTINGS = "_weights"

    def __init__(self, rules: Rules, return_chances: Sequence[float], radio: Radio) -> None:
        self._radio = radio
        self._weights = [
            _weights(beta, rules.miss_limit, returns)
            for beta, returns in zip(rules.availability, return_chances, strict=True)
        ]
        self._turns: deque[tuple[int, int, Collection[int]]] = deque()
        self._evidence: dict[int, float] = {}
        self._distrusted_until: dict[int, int] = {}
        self._distrust_slots: dict[int, int] = {}

    def note_turn(self, slot: int, channel: int, idle_voters: Collection[int]) -> None:
        """Note that it was this SU's turn to transmit, which it did if it believed anyone."""
        self._turns.append((slot, channel, idle_voters))

    def review(self, slot: int) -> tuple[int, ...]:
        """The voters that are not to be believed. Call it in each slot, before sensing."""
        while self._turns:
            turn_slot, channel, idle_voters = self._turns[0]
            receipt = self._radio.receipt_for(turn_slot) if idle_voters else None
            failed = receipt is not None and not receipt.delivered
            if idle_voters and not failed and slot < turn_slot + ACKNOWLEDGEMENT_SLOTS:
                break
            self._turns.popleft()
            self._weigh(slot, channel, idle_voters if failed else ())
        for voter in [voter for voter, until in self._distrusted_until.items() if until <= slot]:
            del self._distrusted_until[voter]
            self._evidence[voter] = _EVIDENCE_NEEDED
        return tuple(sorted(self._distrusted_until))

    def _weigh(self, slot: int, channel: int, blamed: Collection[int]) -> None:
        against, in_favour = self._weights[channel - 1]
        for voter in {*self._evidence, *blamed} - self._distrusted_until.keys():
            evidence = self._evidence.pop(voter, 0.0) + (against if voter in blamed else in_favour)
            if evidence > _EVIDENCE_NEEDED:
                slots = self._distrust_slots.get(voter, _FIRST_DISTRUST_SLOTS)
                self._distrusted_until[voter] = slot + slots
                self._distrust_slots[voter] = min(2 * slots, _LONGEST_DISTRUST_SLOTS)
            elif evidence > 0.0:
                self._evidence[voter] = evidence


def _weights(availability: float, miss_limit: float, return_chance: float) -> tuple[float, float]:
    """The log likelihood ratios, stuck against honest, of a turn with the event and without."""
    busy, returns = 1.0 - availability, availability * return_chance
    stuck, unavoidable = min(busy + returns, 0.99), min(busy, 0.99) * miss_limit + returns
    if stuck <= unavoidable:
        return 0.0, 0.0
    collisions = _COLLISION_ALLOWANCE * (availability - returns)
    honest = min(unavoidable + collisions, (unavoidable + stuck) / 2)
    return log(stuck / honest), log((1.0 - stuck) / (1.0 - honest))
