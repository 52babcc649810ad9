"""The public constants of a game: everything about it except the SUs' SNRs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from sensing_game.detection import miss_allowance
from sensing_game.detectors.base import Detector
from sensing_game.detectors.gaussian import (
    CAUTIOUS_BELOW,
    HeldGaussianDetector,
    gaussian_by_population,
)
from sensing_game.detectors.margin import HeldTo, WorstCase
from sensing_game.modes import GAME, Mode
from sensing_game.quantiser import Quantiser

SnrTable = Sequence[Sequence[float]]
"""Linear SNRs, indexed [su - 1][channel - 1]."""

FOREVER = 1 << 62


@dataclass(frozen=True)
class Group:
    """Some SUs, and what they play. `policy` and `options` are as in Rules."""

    sus: Sequence[int]
    policy: str
    options: str
    label: str


@dataclass(frozen=True)
class Rules:
    """What every SU is told. The fields mean what the scenario's keys do, in SI units."""

    availability: Sequence[float]
    bandwidth_hz: Sequence[float]
    samples: int = 5
    miss_limit: float = 0.01
    rule: str = "and"
    quorum: int = 2
    liars: int = 0
    detector: str = "gaussian"
    fading: str = "none"
    signal: str = "constant"
    margin_db: float = 0.0
    noise_margin_db: float = 0.0
    mac: str = "0/X"
    search: str = "probe"
    sharing: str = "random"
    policy: str = "two-layer"
    """A built-in's name, or a description of a user's class. Never code."""
    mode: Mode = GAME
    policy_options: str = "{}"
    """Keyword arguments, as JSON."""
    groups: Sequence[Group] = ()
    """If SUs play different agents. `policy` is then that of SU 1."""
    policy_limit_s: float = 5.0
    bargaining: str = "fine"
    fa_bits: int = 64
    slot_s: float = 0.1
    sensing_s: float = 0.005
    vote_window_s: float = 0.0
    sync_margin_s: float = 0.0
    """Left idle at each end of a slot."""
    sensing_power_w: float = 0.01
    transmit_power_w: float = 0.01

    def playing(self, su: int) -> tuple[str, str]:
        """The policy of this SU, and its options."""
        own = [(group.policy, group.options) for group in self.groups if su in group.sus]
        return own[0] if own else (self.policy, self.policy_options)

    @cached_property
    def quantiser(self) -> Quantiser:
        return Quantiser(self.fa_bits)

    @property
    def active_s(self) -> float:
        """The part of a slot between its margins."""
        return self.slot_s - 2.0 * self.sync_margin_s

    @property
    def data_s(self) -> float:
        """The part of a slot in which data is sent."""
        return self.active_s - self.sensing_s - self.vote_window_s

    @cached_property
    def sensor(self) -> Detector:
        """The detector as the SUs reckon with it. Every threshold and FA rate comes from here.

        Its thresholds meet their allowance by the real law of the signal that it assumes.
        """
        # Only the detectors that need SciPy pay for importing it.
        if self.detector == "exact":
            sensor = self.real_law
        elif self.fading != "none":
            from sensing_game.detectors.fading import RayleighDetector

            sensor = HeldTo(RayleighDetector(self.samples, "gaussian"), self.real_law)
        else:
            sensor = HeldGaussianDetector(self.samples)
        if self.margin_db or self.noise_margin_db:
            return HeldTo(sensor, WorstCase(self.real_law, self.margin_db, self.noise_margin_db))
        return sensor

    @cached_property
    def real_law(self) -> Detector:
        """What a threshold of `sensor` really does."""
        if self.fading != "none":
            from sensing_game.detectors.fading import RayleighDetector

            return RayleighDetector(self.samples, "exact")
        from sensing_game.detectors.chi_square import ExactDetector, ExactInLevels

        exact = ExactDetector if self.detector == "exact" else ExactInLevels
        return exact(self.samples, self.signal)

    def threshold(self, pu_snr: float, miss: float) -> float:
        """What an SU gives its radio, so as to miss a PU of this SNR with at most this chance."""
        return self.sensor.safe_threshold(pu_snr, miss)

    @property
    def is_as_printed(self) -> bool:
        """Whether an SU alone or under AND gets the threshold of eq. (12), which needs no SciPy."""
        return type(self.sensor) is HeldGaussianDetector and self.miss_limit < CAUTIOUS_BELOW

    @cached_property
    def true_log_fa(self) -> Callable[[float, int], float]:
        """(pu_snr, population) -> the log FA rate that the detector really has."""
        limit = self.miss_limit
        if self.is_as_printed:
            return gaussian_by_population(self.samples, limit)
        at_miss = self.sensor.log_fa_at_miss
        return lambda pu_snr, population: at_miss(pu_snr, miss_allowance(limit, population))


@dataclass(frozen=True)
class Roster:
    """When each SU and each channel exists: [first slot, first slot without it), by id."""

    su_spans: Sequence[tuple[int, int]]
    channel_spans: Sequence[tuple[int, int]]

    @staticmethod
    @lru_cache(maxsize=16)
    def fixed(sus: int, channels: int) -> "Roster":
        return Roster([(0, FOREVER)] * sus, [(0, FOREVER)] * channels)

    def sus(self, slot: int) -> list[int]:
        return _present(self.su_spans, slot)

    def channels(self, slot: int) -> list[int]:
        return _present(self.channel_spans, slot)

    @cached_property
    def change_slots(self) -> frozenset[int]:
        """Slot 0 and each slot in which something comes or goes. SUs announce in these."""
        spans = (*self.su_spans, *self.channel_spans)
        return frozenset(edge for span in spans for edge in span) - {FOREVER}


def _present(spans: Sequence[tuple[int, int]], slot: int) -> list[int]:
    return [number for number, (first, end) in enumerate(spans, 1) if first <= slot < end]
