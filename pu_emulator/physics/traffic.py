"""When each channel's PU is on."""

from collections.abc import Sequence
from math import exp, expm1, inf, log

from msgspec import Struct

from sensing_game.draws import stream

Interval = tuple[float, float]
"""A part of a slot, from 0 to 1."""


class TrafficSettings(Struct, frozen=True):
    kind: str
    availability: Sequence[float]
    mean_busy_slots: float
    trace: Sequence[bytes] = ()
    """For each channel, 1 for each slot in which its PU is on."""

    @property
    def return_chances(self) -> list[float]:
        """The chance, by channel, that a PU that is off as a slot begins comes on in it."""
        if self.kind != "continuous":
            return [0.0] * len(self.availability)
        stays = [_mean_stay(False, beta, self.mean_busy_slots) for beta in self.availability]
        return [-expm1(-1.0 / stay) for stay in stays]

    def usable_chances(self, data_time: Interval) -> list[float]:
        """The chance, by channel, that the PU is off as a slot begins, and in its data time."""
        (data_start, data_end), chances = data_time, []
        for beta in self.availability:
            stays_off = 1.0
            if self.kind == "continuous" and 0.0 < beta < 1.0:
                busy, idle = self.mean_busy_slots, _mean_stay(False, beta, self.mean_busy_slots)
                off_again = beta + (1.0 - beta) * exp(-data_start * (1.0 / busy + 1.0 / idle))
                stays_off = off_again * exp((data_start - data_end) / idle)
            chances.append(beta * stays_off)
        return chances


class PuTraffic:
    """The paper's traffic: each PU is on or off for a whole slot, whatever it did before."""

    def __init__(self, settings: TrafficSettings, seed: int) -> None:
        self._settings, self._draw = settings, stream(seed, "occupancy")
        self._availability = list(enumerate(settings.availability))

    def busy(self, slot: int) -> bytes:
        """1 for each channel whose PU is on as the slot begins. Call it for each slot in turn."""
        draw = self._draw
        return bytes([draw(slot, column) >= beta for column, beta in self._availability])

    def on_times(self) -> list[list[Interval]] | None:
        """When in that slot each PU is on, if one can come or go in mid-slot."""
        return None


class MarkovTraffic(PuTraffic):
    """A two-state chain for each channel, which starts in its steady state."""

    _last = b""

    def busy(self, slot: int) -> bytes:
        if not slot:
            self._last = super().busy(slot)
            return self._last
        states = []
        for (column, beta), was_on in zip(self._availability, self._last, strict=True):
            mean_slots = _mean_stay(was_on, beta, self._settings.mean_busy_slots)
            states.append(was_on ^ (self._draw(slot, column) * mean_slots < 1.0))
        self._last = bytes(states)
        return self._last


class ContinuousTraffic(PuTraffic):
    """Exponential on and off times, which take no notice of the slots."""

    def __init__(self, settings: TrafficSettings, seed: int) -> None:
        super().__init__(settings, seed)
        self._stay_draw = stream(seed, "on and off times")
        self._on = [bool(on) for on in super().busy(0)]
        self._changes = [0] * len(self._on)
        self._next_change = [self._stay(column) for column in range(len(self._on))]
        self._on_times: list[list[Interval]] = []

    def busy(self, slot: int) -> bytes:
        at_start = bytes(self._on)
        self._on_times = [self._play(slot, column) for column in range(len(at_start))]
        return at_start

    def on_times(self) -> list[list[Interval]]:
        return self._on_times

    def _play(self, slot: int, column: int) -> list[Interval]:
        intervals, since = [], 0.0
        while (change := self._next_change[column] - slot) < 1.0:
            if self._on[column]:
                intervals.append((since, change))
            self._on[column], since = not self._on[column], change
            self._next_change[column] += self._stay(column)
        return [*intervals, (since, 1.0)] if self._on[column] else intervals

    def _stay(self, column: int) -> float:
        settings = self._settings
        mean = _mean_stay(self._on[column], settings.availability[column], settings.mean_busy_slots)
        self._changes[column] += 1
        return -mean * log(self._stay_draw(self._changes[column], column))


class TraceTraffic(PuTraffic):
    """Replays a recording, from its start again when it runs out."""

    def busy(self, slot: int) -> bytes:
        return bytes([column[slot % len(column)] for column in self._settings.trace])


def traffic_of(settings: TrafficSettings, seed: int) -> PuTraffic:
    kinds = {
        "iid": PuTraffic,
        "markov": MarkovTraffic,
        "continuous": ContinuousTraffic,
        "trace": TraceTraffic,
    }
    return kinds[settings.kind](settings, seed)


def _mean_stay(on: int, availability: float, mean_busy_slots: float) -> float:
    """The mean time for which a PU stays on or off, in slots.

    The mean idle time makes the channel idle for `availability` of the time.
    """
    if availability in (0.0, 1.0):
        return inf
    return mean_busy_slots if on else mean_busy_slots * availability / (1.0 - availability)
