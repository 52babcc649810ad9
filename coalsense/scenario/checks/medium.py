"""Finds the settings of a medium that do not do what their author is likely to think."""

from collections.abc import Iterator

from coalsense.scenario.checks.consistency import roster_of
from coalsense.scenario.schema import Scenario
from controlbus.messages import CoalitionVote, Dialect, Vote
from controlbus.meter import Meter, slot_bits
from controlbus.slot import SENSE_PHASE
from deploy.errors import InputError
from sensing_game.fusion import FUSIONS


def medium_warnings(scenario: Scenario, cooperates: bool) -> Iterator[str]:
    """Raises InputError if SUs that send votes are given no time for them."""
    medium = scenario.medium
    if medium is None:
        return
    sends_votes = cooperates or scenario.game.mac == "1/X"
    if sends_votes and not medium.vote_window_ms:
        raise InputError(
            "medium.vote_window_ms: must be above 0, since these SUs send votes. "
            'Only SUs that do not cooperate, under game.mac = "0/X", send none'
        )
    bits = medium.preamble_bits + _vote_bits(scenario)
    least_rate_bps = bits * 1e3 / medium.vote_window_ms if sends_votes else 0.0
    if medium.rate_bps * (1.0 + 1e-9) < least_rate_bps:
        yield (
            f"No vote can fit, so the SUs cannot sense together: one takes {bits} bits, which need "
            f"medium.rate_bps = {least_rate_bps:g} or a medium.vote_window_ms of "
            f"{bits * 1e3 / medium.rate_bps:.3g}."
        )
    bit_us = 1e6 / medium.rate_bps
    if medium.access == "csma" and medium.minislot_us < bit_us:
        yield (
            f"medium.minislot_us is {medium.minislot_us:g}, but one bit lasts {bit_us:.3g} µs. "
            "No radio could tell so soon that the channel is in use, so contention looks too cheap."
        )


def _vote_bits(scenario: Scenario) -> int:
    roster, width = roster_of(scenario), slot_bits(scenario.slots or scenario.max_slots, True)
    meter = Meter(len(roster.su_spans), len(roster.channel_spans), width, Dialect())
    header = 1, 0, SENSE_PHASE, 1
    if FUSIONS[scenario.sensing.rule].names_coalition:
        return meter.field_bits(CoalitionVote(*header, idle=1, coalition=1))
    return meter.field_bits(Vote(*header, idle=1))
