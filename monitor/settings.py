"""What the monitor is told about a run before its first slot."""

from collections.abc import Sequence

from msgspec import Struct

from controlbus.clock_errors import ClockErrors
from controlbus.medium import Medium
from controlbus.messages import Declaration
from sensing_game.host import Review
from sensing_game.rules import Roster, Rules


class Labels(Struct, frozen=True):
    """The result keys that only repeat what was run."""

    name: str
    engine: str
    clock: str | None
    seed: int
    sus: int
    channels: int


class ScheduledFault(Struct, frozen=True):
    """One of the scenario's faults, as far as the monitor must know it."""

    number: int
    kind: str
    at: int
    until: int | None
    rate: float | None
    """The part of the copies that it is set to strike, or None for a process or sensor fault."""
    no_effect: str | None
    """Why it can do nothing, if it cannot."""
    groups: Sequence[Sequence[int]] = ()
    sus: Sequence[int] = ()
    table_size: int = 0
    """The SUs in its table of delivery, if it has one."""


class MonitorSettings(Struct, frozen=True):
    """The public constants and the schedule. The true SNRs come with the slots."""

    labels: Labels
    scenario_toml: str
    rules: Rules
    roster: Roster
    faults: Sequence[ScheduledFault]
    warnings: Sequence[str]
    """The warnings that follow from the scenario alone."""
    effect_slots: int
    """The longest that a silence takes to have an effect: SUs forget, or a lease runs out."""
    may_yet_pass_the_limit: bool
    lease_slots: int
    relayed: bool
    filters_votes: bool
    """Whether a vote reaches only the SUs on its channel."""
    trace: bool
    curve: bool
    medium: Medium | None
    slot_bits: int
    range_m: float | None
    pu_trace_slots: int | None
    exact_physics: bool
    usable_chances: Sequence[float] | None
    """How often each channel can carry data, for the regret. None if the network changes."""
    review: Review
    """What was known of the users' classes before the run."""
    code: dict[str, str]
    """By the scenario's key: a description of each of the user's classes. Never the code itself."""
    observer_options: str
    declarations: tuple[Declaration, ...] = ()
    real_process_faults: bool = False
    clock_errors: ClockErrors = ClockErrors()
