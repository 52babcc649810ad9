"""The result of a run. docs/results.md says what each key means; a test keeps the two in step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NotRequired, TypedDict

import msgspec
from msgspec.structs import asdict

from controlbus.harness.release import VERSION
from controlbus.names import counted
from monitor.checks import failed_checks
from monitor.settings import MonitorSettings

FORMAT = 1

Figures = dict[str, Any]
"""The keys of a Result while they are being gathered."""


class Traffic(TypedDict):
    """The broadcasts of one message type, and what they cost in each layer."""

    sent: int
    paper_bits: int
    field_bits: int
    payload_bytes: int
    wire_bytes: int


class Account(Traffic):
    """The traffic of one message type, with the fate of every copy."""

    copies: int
    delivered: int
    dropped: int
    dropped_by: dict[str, int]


class FaultFigures(TypedDict):
    """What one fault was set to do, and what it did."""

    number: int
    kind: str
    at: int
    until: int | None
    configured_rate: float | None
    copies_exposed: int
    copies_struck: int
    observed_rate: float | None
    recovery_slots: int | None
    groups: NotRequired[list[list[int]]]
    """The sides of a network split."""
    exposed_by_link: NotRequired[list[list[int]]]
    struck_by_link: NotRequired[list[list[int]]]
    """Under a table of delivery: the two counts by sender and then receiver."""


class GroupFigures(TypedDict):
    """What the SUs of one group played, delivered and sent."""

    sus: list[int]
    policy: str
    successes: int
    delivered_bits: float
    field_bits: int


class Violation(TypedDict):
    """A check of the user's observer that failed: where it first did, and in how many slots."""

    check: str
    slot: int
    detail: str
    slots: int


@dataclass(frozen=True, kw_only=True)
class Result:
    """One run's verdict and figures. A figure that the engine does not measure is None.

    Tables are keyed by SU number; `to_dict` gives the form in `result.json`.
    """

    format: int = FORMAT
    version: str | None = None
    name: str
    engine: str
    clock: str | None = None
    run_mode: Literal["game", "agents"] = "game"
    seed: int
    sus: int
    channels: int

    ok: bool = field(init=False, default=False)
    failed_checks: list[str] = field(init=False, default_factory=list)
    complete: bool = field(init=False, default=False)
    ended: str
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    slots: int = 0
    converged: bool | None = False
    converged_slot: int | None = None
    first_converged_slot: int | None = None
    awake_at_end: int | None = None
    views_at_end: int | None = None
    stable: bool | None = False
    stable_slot: int | None = field(init=False, default=None)
    over_limit_slots: int = 0
    max_miss_probability: float | None = None
    true_over_limit_slots: int | None = None
    max_true_miss_probability: float | None = None
    violations: list[Violation] = field(default_factory=list)
    checked: dict[str, int] = field(default_factory=dict)
    metrics: dict[str, int | float | bool | None] = field(default_factory=dict)

    initial: dict[int, int] = field(default_factory=dict)
    channel_of: dict[int, int] = field(default_factory=dict)
    switches: list[list[int]] = field(default_factory=list)
    switch_count: int = 0
    last_switch_slot: int | None = field(init=False, default=None)
    switches_per_minute: float | None = None

    payoffs: dict[int, float] = field(default_factory=dict)
    shares: dict[int, float] = field(default_factory=dict)
    rates_bps: dict[int, float] = field(default_factory=dict)
    detection: dict[int, float] = field(default_factory=dict)
    payoff_sum: float | None = 0.0
    initial_payoff_sum: float | None = 0.0
    throughput_bps: float | None = 0.0
    energy_efficiency_bpj: float | None = None
    network_efficiency_bpj: float | None = None
    fairness: float | None = None
    coalition_fa_rate: float | None = None
    dissatisfied_rate_sus: int | None = 0
    dissatisfied_rate_loss: float | None = None
    dissatisfied_energy_sus: int | None = 0
    dissatisfied_energy_loss: float | None = None
    optimum_payoff_sum: float | None = None
    optimum_ratio: float | None = None
    optimum_channel_of: dict[int, int] | None = None

    fa_computations: int | None = None
    fa_computations_predicted: int | None = 0
    fa_skipped_empty: int | None = None
    fa_skipped_no_candidate: int | None = None

    observed_rates_bps: dict[int, float] | None = None
    observed_throughput_bps: float | None = None
    net_throughput_bps: float | None = None
    delivered_bits: float | None = None
    transmissions: int | None = None
    successes: int | None = None
    regret_bits: float | None = None
    guard_cost_bits: float | None = None
    groups: list[GroupFigures] = field(default_factory=list)
    su_collisions: int | None = None
    missed_opportunities: int | None = None
    pu_busy_slots: int | None = None
    pu_hits: int | None = None
    pu_hit_rate: float | None = None
    pu_returns: int | None = None
    pu_spills: int | None = None
    pu_disturbed_fraction: float | None = None
    observed_availability: dict[int, float] | None = None
    distrusted: list[list[int]] = field(default_factory=list)
    opportunities_kept: float | None = None
    opportunities_kept_steady: float | None = None

    multiple_winner_slots: int | None = None
    simultaneous_switch_slots: int | None = None
    bad_switches: int | None = None
    disagreeing_view_slots: int | None = None
    recovery_slots: int | None = None
    faults: list[FaultFigures] = field(default_factory=list)
    process_faults: str | None = None

    messages: dict[str, Account] = field(default_factory=dict)
    messages_until_converged: dict[str, Traffic] | None = None
    paper_bits: int | None = None
    field_bits: int | None = None
    payload_bytes: int | None = None
    wire_bytes: int | None = None
    field_bits_until_converged: int | None = None
    votes_delivered_fraction: float | None = None
    control_airtime_fraction: float | None = None
    least_control_rate_bps: float | None = None
    radio_airtime_fractions: dict[str, float] | None = None
    timed_bytes: dict[str, int] | None = None
    largest_payload_bytes: int | None = None
    unaccounted_copies: int | None = None
    rejected_frames: dict[str, int] = field(default_factory=dict)
    socket_bytes: int | None = None
    setup_bytes: int | None = None
    harness_bytes: int | None = None
    topology: str | None = None
    curve: bool | None = None

    replayable: bool = True
    unplanned: list[str] = field(default_factory=list)
    late_fraction: float | None = None
    absent_fraction: float | None = None
    overrun_slots: int | None = None
    kept_up: bool | None = None
    digest: str | None = None

    def __post_init__(self) -> None:
        failed = [check.name for check in failed_checks(self)]
        complete = is_complete(self.ended)
        derived = {"failed_checks": failed, "complete": complete, "ok": complete and not failed}
        last_switch_slot = max((slot for slot, *_ in self.switches), default=None)
        stable_slot = (last_switch_slot or 0) if self.stable else None
        vars(self).update(derived, last_switch_slot=last_switch_slot, stable_slot=stable_slot)

    @property
    def exit_status(self) -> int:
        """The command's status: 0 if all checks held, 1 if one failed, 3 if incomplete."""
        return 0 if self.ok else 1 if self.complete else 3

    def __repr__(self) -> str:
        failed = f"failed {', '.join(self.failed_checks)}" if self.complete else self.ended
        return (
            f"<Result {self.name!r}, seed {self.seed}: {'ok' if self.ok else failed}; "
            f"{counted(self.sus, 'SU')}, {counted(self.channels, 'channel')}, "
            f"{counted(self.slots, 'slot')}, {counted(self.switch_count, 'switch')}, "
            f"{_WORTH[self.run_mode](self)}; "
            f"{counted(len(self.warnings), 'warning')}; to_dict() has every key>"
        )

    def to_dict(self) -> dict[str, Any]:
        plain = {name: getattr(self, name) for name in _NAMES}
        for name in _KEYED_BY_SU:
            if plain[name] is not None:
                plain[name] = {str(su): value for su, value in plain[name].items()}
        return plain

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> "Result":
        """The result in a `result.json`. Raises ValueError, naming a key of the wrong type."""
        return msgspec.convert({"run_mode": implied_mode(plain)} | plain, cls, str_keys=True)


_NAMES = [each.name for each in fields(Result)]
_KEYED_BY_SU = [each.name for each in fields(Result) if str(each.type).startswith("dict[int,")]

SCALAR_KEYS = [
    each.name
    for each in fields(Result)
    if each.name != "run_mode" and not any(x in str(each.type) for x in ("dict[", "list["))
]
"""The keys that are columns of a sweep."""

_WORTH: dict[str, Callable[[Result], str]] = {
    "game": lambda result: f"payoff sum {result.payoff_sum:.4g}",
    "agents": lambda result: counted(result.successes or 0, "success"),
}
"""The one figure by which a run is known, by mode."""


def is_complete(ended: str) -> bool:
    return ended not in ("running", "interrupted", "failed")


def implied_mode(keys: Mapping[str, Any]) -> str:
    """The `run_mode` of a sweep's row, or of a result that was saved without one."""
    return "agents" if keys.get("converged", False) is None else "game"


def first_figures(settings: MonitorSettings, slots: int, ended: str, error: str | None) -> Figures:
    """The keys that say what was run and how it ended, which every engine begins with."""
    return {
        **asdict(settings.labels),
        "version": VERSION,
        "run_mode": settings.rules.mode.name,
        "slots": slots,
        "ended": ended,
        "error": error,
    }


def switches_per_minute(switches: int, slots: int, slot_s: float) -> float | None:
    return switches * 60.0 / (slots * slot_s) if slots else None
