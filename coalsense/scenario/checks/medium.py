"""Finds the settings of a medium that do not do what their author is likely to think."""

from collections.abc import Iterator
from math import ceil

from coalsense.scenario.checks.consistency import roster_of
from coalsense.scenario.schema import MediumSection, Scenario
from controlbus.messages import MAX_RATES, CoalitionVote, Dialect, LeanBeacon, Vote
from controlbus.meter import Meter, slot_bits
from controlbus.radios import REAL_RADIOS, Burst
from controlbus.slot import CONTEND_PHASE, SENSE_PHASE
from deploy.errors import InputError
from sensing_game.fusion import FUSIONS

_NO_VOTE_FITS = "No vote can fit, so the SUs cannot sense together"
_ROUNDING = 1.0 + 1e-9


def medium_warnings(scenario: Scenario, cooperates: bool) -> Iterator[str]:
    """Raises InputError if SUs that send votes are given no time for them."""
    medium = scenario.medium
    if medium is None:
        return
    radio = REAL_RADIOS.get(medium.radio)
    if cooperates or scenario.game.mac == "1/X":
        if not medium.vote_window_ms:
            raise InputError(
                "medium.vote_window_ms: must be above 0, since these SUs send votes. "
                'Only SUs that do not cooperate, under game.mac = "0/X", send none'
            )
        yield from (_on_a_real_radio if radio else _on_the_ideal_radio)(scenario, medium)
    unit, unit_us = ("symbol", radio.symbol_us) if radio else ("bit", 1e6 / medium.rate_bps)
    if medium.access == "csma" and medium.minislot_us < unit_us:
        yield (
            f"medium.minislot_us is {medium.minislot_us:g}, but one {unit} lasts "
            f"{unit_us:.{5 if radio else 3}g} µs. "
            "No radio could tell so soon that the channel is in use, so contention looks too cheap."
        )


def _on_the_ideal_radio(scenario: Scenario, medium: MediumSection) -> Iterator[str]:
    bits = medium.preamble_bits + _vote_and_beacon_bits(scenario)[0]
    least_rate_bps = bits * 1e3 / medium.vote_window_ms
    if medium.rate_bps * _ROUNDING < least_rate_bps:
        yield (
            f"{_NO_VOTE_FITS}: one takes {bits} bits, which need "
            f"medium.rate_bps = {least_rate_bps:g} or a medium.vote_window_ms of "
            f"{bits * 1e3 / medium.rate_bps:.3g}."
        )


def _on_a_real_radio(scenario: Scenario, medium: MediumSection) -> Iterator[str]:
    vote, beacon = map(REAL_RADIOS[medium.radio].burst, _vote_and_beacon_bits(scenario))
    if vote.length_s * 1e3 <= medium.vote_window_ms * _ROUNDING:
        return
    sus = len(roster_of(scenario).su_spans)
    countdown_ms = (medium.minislots - 1) * medium.minislot_us / 1e3 * (medium.access == "csma")

    def from_each_ms(burst: Burst) -> int:
        return ceil((sus * (burst.length_s + burst.gap_s) - burst.gap_s) * 1e3 + countdown_ms)

    window_ms, rest_ms = from_each_ms(vote), scenario.network.slot_ms - medium.vote_window_ms
    margins_ms = ceil(2 * scenario.network.sync_margin_ms)
    slot_ms = window_ms + max(from_each_ms(beacon) + margins_ms, ceil(rest_ms))
    yield (
        f"{_NO_VOTE_FITS}: one takes {vote.length_s * 1e3:g} ms on {medium.radio}. "
        f"With medium.vote_window_ms = {window_ms} and network.slot_ms = {slot_ms}, "
        "a slot holds a vote and a beacon from each SU."
    )


def _vote_and_beacon_bits(scenario: Scenario) -> tuple[int, int]:
    """The bits of a vote, and of the longest beacon."""
    roster, width = roster_of(scenario), slot_bits(scenario.slots or scenario.max_slots, True)
    fusion = FUSIONS[scenario.sensing.rule]
    dialect = Dialect(scenario.bus.fa_bits, fusion.width)
    meter = Meter(len(roster.su_spans), len(roster.channel_spans), width, dialect)
    header = 1, 0, SENSE_PHASE, 1
    vote = CoalitionVote(*header, 1, 1) if fusion.names_coalition else Vote(*header, 1)
    beacon = LeanBeacon(1, 0, CONTEND_PHASE, 1, 0, 1, (0.0,) * MAX_RATES, 0, 0)
    return meter.field_bits(vote), meter.field_bits(beacon)
