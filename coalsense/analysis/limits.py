"""The values that a result key can take, so that no interval leaves them."""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

_UP_TO_ONE = ("_fraction", "_probability", "_rate", "_ratio", "_loss", "_kept", "_kept_steady")
_ONE_AN_SU = ("awake_at_end", "views_at_end", "dissatisfied_rate_sus", "dissatisfied_energy_sus")
_ONE_A_CHANNEL_AND_SLOT = ("missed_opportunities", "pu_busy_slots", "pu_hits", "pu_returns")
_ONE_AN_SU_AND_SLOT = (
    "switch_count",
    "bad_switches",
    "transmissions",
    "successes",
    "su_collisions",
    "pu_spills",
)


class Size(NamedTuple):
    """A run's length and its numbers of SUs and channels. What is not known is infinite."""

    slots: float = inf
    sus: float = inf
    channels: float = inf

    @classmethod
    def of(cls, run: Mapping[str, Any]) -> "Size":
        return cls(
            run.get("slots") or inf,
            run.get("total_sus") or run.get("sus") or inf,
            run.get("total_channels") or run.get("channels") or inf,
        )


def limits(key: str, size: Size) -> tuple[float, float]:
    """The least and the most that a number can be, in a run of this size."""
    slots, sus, channels = size
    if key.endswith(_UP_TO_ONE):
        return 0, 1
    if key == "fairness":
        return 1 / sus, 1
    if key == "regret_bits":
        return -inf, inf
    if key == "slots":
        return 1, inf
    if key in _ONE_AN_SU:
        return 0, sus
    if key.endswith("payoff_sum"):
        return 0, min(sus, channels)
    if key in _ONE_A_CHANNEL_AND_SLOT:
        return 0, channels * slots
    if key in _ONE_AN_SU_AND_SLOT:
        return 0, sus * slots
    if key.endswith("_slots"):
        return 0, slots
    if key.endswith("_slot"):
        return 0, slots - 1
    return 0, inf
