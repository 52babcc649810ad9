"""Finds out when a node that is not an SU has gone: the relay, the monitor or the emulator itself.

A silence is told at once. But a node may be silent because it is busy, and may stand still because
the whole run is suspended. So a pause enters the record only if the node says that it stood still,
and another was awake to miss it.
"""

import time
from collections.abc import Callable
from math import inf

from controlbus.driver import PULSE_S
from controlbus.harness.standstill import SILENT_S, StandstillTimer
from controlbus.names import MONITOR, RELAY

_SILENT_PULSES = round(SILENT_S / PULSE_S) + 1
# After the emulator has stood still, the other nodes have this long to find it again.
_RECOVERY_S = 3.0


class Contact:
    """The silence of a node that should keep speaking, in the emulator's own pulses."""

    def __init__(self, name: str, say: Callable[[str], None]) -> None:
        self._name, self._say = name, say
        self._quiet_pulses = 0
        self._pulses_since_silent = inf

    @property
    def is_overdue(self) -> bool:
        return self._quiet_pulses > 1

    @property
    def is_silent(self) -> bool:
        return self._quiet_pulses >= _SILENT_PULSES

    @property
    def was_silent(self) -> bool:
        """Whether it is silent, or was until just now."""
        return self._pulses_since_silent <= 2

    def pulse(self) -> None:
        self._quiet_pulses += 1
        self._pulses_since_silent = 0 if self.is_silent else self._pulses_since_silent + 1
        if self._quiet_pulses == _SILENT_PULSES:
            self._say(f"{self._name} is not answering")

    def hear(self) -> None:
        if self.is_silent:
            self._say(f"{self._name} answers again")
        self._quiet_pulses = 0


class Outages:
    """What the emulator knows of the relay's and the monitor's silences, and of its own pauses."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self.relay, self.monitor = Contact(RELAY, say), Contact(MONITOR, say)
        self.needs_roll_call = False
        """Whether nodes may have closed their sockets while the emulator stood still."""
        self._timer = StandstillTimer()
        self._standstill_s = self._recovered_at = 0.0
        self._monitor_ids: set[int] = set()

    @property
    def is_recovering(self) -> bool:
        """Whether the emulator has just stood still, so that no other node is at fault."""
        return time.monotonic() < self._recovered_at

    def hear_monitor(self, monitor_id: int, offset: int) -> bool:
        """Takes in a fetch. Returns whether it is the first of a monitor that was started again."""
        self.monitor.hear()
        # One that is new but in mid-journal was following another emulator's run.
        if offset or monitor_id in self._monitor_ids:
            return False
        self._monitor_ids.add(monitor_id)
        return len(self._monitor_ids) > 1

    def time_own_standstill(self) -> None:
        if standstill_s := self._timer.lap():
            self._standstill_s, self.needs_roll_call = standstill_s, True
            self._recovered_at = time.monotonic() + _RECOVERY_S

    def take_own_standstill(self) -> float:
        """The length of the standstill that has just ended, once; or else 0."""
        standstill_s, self._standstill_s = self._standstill_s, 0.0
        return standstill_s if self.is_recovering else 0.0
