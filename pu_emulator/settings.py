"""What the emulator is told about a run."""

from collections.abc import Sequence

from msgspec import Struct

from controlbus.messages import Declaration
from pu_emulator.ending import Ending
from pu_emulator.physics.sensors import SensingTimes, SensorFault
from pu_emulator.physics.terrain import Site
from pu_emulator.physics.traffic import Interval, TrafficSettings
from sensing_game.rules import Roster


class ProcessFault(Struct, frozen=True):
    """A crash or a pause."""

    kind: str
    sus: Sequence[int]
    at: int
    until: int


class WorldSettings(Struct, frozen=True):
    """The truth about a run, which no SU is told."""

    seed: int
    site: Site
    traffic: TrafficSettings
    roster: Roster
    process_faults: Sequence[ProcessFault]
    sensor_faults: Sequence[SensorFault]
    sensing_times: SensingTimes | None
    """None if no clock drifts."""
    ending: Ending
    exact_physics: bool
    """Whether radios sense at the true SNRs, or at those that their SUs believe."""
    acknowledges: bool
    """Whether SUs ask what became of their transmissions."""
    hertz_seconds: Sequence[float]
    """For the bits in a receipt: each channel's width times a slot's data time."""
    may_sit_out: bool
    range_m: float | None
    interference: str
    data_time: Interval
    """The part of a slot in which data is sent."""


class EmulatorSettings(Struct, frozen=True):
    """All that the emulator is given.

    The SUs' and the monitor's settings are packed, and are passed on unread.
    """

    world: WorldSettings
    agent_settings: bytes
    initial_channels: Sequence[int | None]
    monitor_settings: bytes
    relayed: bool
    clock: str
    slot_s: float
    timeout_s: float
    supervised: bool
    """Whether a launcher started the nodes.

    It reads orders from standard output, carries them out, and answers with SIGUSR1.
    """
    has_programs: bool = False
    """Whether SUs run programs, whose ends must be waited for."""
    fault_count: int = 0
    """How many faults the scenario lists. Those that are injected take the next numbers."""
    declarations: tuple[Declaration, ...] = ()
    """The agents' kinds of message, which an injected fault may name."""

    @property
    def realtime(self) -> bool:
        return self.clock == "realtime"

    @property
    def node_numbers(self) -> range:
        """Every SU, and 0 for the relay if there is one."""
        return range(0 if self.relayed else 1, len(self.initial_channels) + 1)
