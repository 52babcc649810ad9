"""Draws faults for a scenario that a user has written."""

from collections.abc import Callable, Sequence
from random import Random
from typing import Any

from coalsense.scenario.schema import SENSOR_FAULTS, Fault, Scenario
from controlbus.harness.fault_keys import FAULT_KEYS

USUAL_KINDS = tuple(kind for kind in FAULT_KEYS if kind not in SENSOR_FAULTS)
_RATES = (0.1, 0.3, 0.5, 0.8, 1.0)


class FaultDraw(Random):
    """The faults of one seed. Few, short and narrow ones come most often."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(f"faults {scenario.seed}")
        self.slot_ms = scenario.network.slot_ms

    def faults(
        self, sus: int, kinds: Sequence[str], window: range, messages: Sequence[str], only: bool
    ) -> list[Fault]:
        """`messages` are the types to aim at, and with `only` no others may be struck."""
        self._sus, drawn = sus, []
        kinds = [kind for kind in kinds if kind != "partition" or sus > 1]
        for _ in range(self.choice([1, 1, 2, 2, 3, 4]) if kinds else 0):
            kind = self.choice(kinds)
            keys = {"kind": kind, **self._window(window), **_KEYS[kind](self)}
            if "messages" in FAULT_KEYS[kind][1]:
                keys |= self._filters(messages, only)
            drawn.append(Fault(**keys))
        return drawn

    def some_sus(self) -> list[int]:
        """Never all of them, unless there is only one."""
        count = self.choice([1, self.randint(1, max(self._sus // 2, 1))])
        return sorted(self.sample(range(1, self._sus + 1), count))

    def _window(self, window: range) -> dict[str, int]:
        at = window[int(self.random() ** self.choice([1, 2]) * len(window))]
        length = self.choice([1, self.randint(1, 5), self.randint(1, len(window)), len(window)])
        return {"at": at, "until": min(at + length, window.stop)}

    def _filters(self, messages: Sequence[str], only: bool) -> dict[str, Any]:
        filters: dict[str, Any] = {"messages": messages} if only else {}
        for key in ("senders", "receivers"):
            if self.random() < 0.25:
                filters[key] = self.some_sus()
        if messages and self.random() < 0.3:
            filters["messages"] = self.sample(messages, self.randint(1, min(len(messages), 3)))
        return filters


def _loss(draw: FaultDraw) -> dict[str, Any]:
    rate = draw.choice(_RATES)
    is_bursty = rate < 1.0 and draw.random() < 0.3
    return {"rate": rate, "burst_slots": draw.randint(6, 30) if is_bursty else None}


def _delay(draw: FaultDraw) -> dict[str, Any]:
    longest = draw.choice([1, 3, 20])
    slots = {"delay_slots": draw.randint(1, longest), "jitter_slots": draw.randint(0, longest)}
    return {"rate": draw.choice(_RATES), **slots}


def _snr_error(draw: FaultDraw) -> dict[str, Any]:
    return {"sus": draw.some_sus(), "snr_error_db": draw.choice([-6, -3, -1, 1, 3, 6])}


def _drift(draw: FaultDraw) -> dict[str, Any]:
    """Four of these together stay under half a slot."""
    part_of_a_slot = draw.choice([-0.1, -0.03, -0.003, 0.003, 0.03, 0.1])
    return {"sus": draw.some_sus(), "offset_ms": part_of_a_slot * draw.slot_ms}


_KEYS: dict[str, Callable[[FaultDraw], dict[str, Any]]] = {
    "loss": _loss,
    "partition": lambda draw: {"groups": [draw.some_sus()]},
    "crash": lambda draw: {"sus": draw.some_sus()},
    "pause": lambda draw: {"sus": draw.some_sus()},
    "delay": _delay,
    "duplicate": lambda draw: {"rate": draw.choice(_RATES)},
    "corrupt": lambda draw: {"rate": draw.choice(_RATES)},
    "miscalibration": _snr_error,
    "stuck": lambda draw: {
        "sus": draw.some_sus(),
        "vote": draw.choice(["idle", "busy", "flipped"]),
    },
    "boast": _snr_error,
    "drift": _drift,
}
"""By kind: its own keys."""
