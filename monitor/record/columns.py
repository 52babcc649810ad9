"""The columns of a run's CSV files, each with its meaning and [unit], for the docs."""

from typing import NamedTuple

from msgspec import Struct


class SlotRow(Struct):
    """A row for each slot. For the game, the model engine fills only the first five columns."""

    slot: int
    """Counted from 0. [slot]"""
    live: int
    """SUs that took part. [count]"""
    asleep: int | None = 0
    """SUs that had stopped looking for a better channel. [count]"""
    actions: str = ""
    """Each action and its SU, as in `SWITCH:3`, with spaces between. [text]"""
    payoff_sum: float | None = 0.0
    """The sum of the live SUs' payoffs, by the formulas. [idle slots used, a slot]"""
    views: int | None = None
    """The different partitions that SUs believed in. [count]"""
    busy_channels: str | None = None
    """The channels whose PU was on, with spaces between. [text]"""
    opportunity: float | None = None
    """`payoff_sum` for the SUs that voted, at their real thresholds. [idle slots used, a slot]"""
    max_miss_probability: float | None = None
    """That of the worst channel, by the SUs' own reckoning. [0 to 1]"""
    transmissions: int | None = None
    """SUs that transmitted. [count]"""
    delivered_bits: float | None = None
    """The data that got through. [bits]"""
    su_collisions: int | None = None
    """Transmissions that were lost to another SU's. [count]"""
    pu_hits: int | None = None
    """Busy channels on which an SU transmitted. [count]"""
    missed_opportunities: int | None = None
    """Idle channels that had SUs, on which none transmitted. [count]"""
    fa_computations: int | None = None
    """FA rates that SUs worked out. [count]"""
    paper_bits: int | None = None
    """What the paper counts of the control messages. [bits]"""
    field_bits: int | None = None
    """All their fields, at the least widths. [bits]"""
    payload_bytes: int | None = None
    """Their encoded frames. [bytes]"""
    wire_bytes: int | None = None
    """Every copy of those frames, with ZeroMQ's framing. [bytes]"""
    checksum: str | None = None
    """Of this slot's part of the digest, for `coalsense diff`. [text]"""
    max_true_miss_probability: float | None = None
    """That of the worst channel, by the true SNRs and the real law. [0 to 1]"""
    control_airtime_fraction: float | None = None
    """With a medium: how much of the slot it was in use, at the busiest receiver. [0 to 1]"""
    successes: int | None = None
    """Transmissions that were delivered. [count]"""
    regret_bits: float | None = None
    """For agents: the result's `regret_bits` so far. [bits]"""
    channels: str | None = None
    """For agents: each SU's channel, with spaces between; 0 if it sat out or was away. [text]"""
    expected_bits: float | None = None
    """The partition's mean `delivered_bits` with no faults, given the busy channels. [bits]"""


class PayoffRow(NamedTuple):
    """A row whenever an SU's payoff changes."""

    slot: int
    """The first with this payoff. [slot]"""
    su: int
    """Whose it is. [SU]"""
    payoff: float | None
    """By the formulas. It is empty while the SU is down or gone. [0 to 1]"""


class TrafficRow(NamedTuple):
    """A row for each sender and type of message, over the whole run."""

    su: int
    """The sender. [SU]"""
    type: str
    """The [type of message](messages.md). [text]"""
    sent: int
    """Broadcasts. [count]"""
    paper_bits: int
    """What the paper counts of them. [bits]"""
    field_bits: int
    """All their fields, at the least widths. [bits]"""
    payload_bytes: int
    """Their encoded frames. [bytes]"""
    wire_bytes: int
    """Every copy of those frames, with ZeroMQ's framing. [bytes]"""


class ControlRow(NamedTuple):
    """A row for each slot and type of message that was sent or dropped in it.

    Further columns count the dropped copies by [reason](faults.md#where-messages-go).
    `in_flight` and `transport` belong to no slot, and are left out.
    """

    slot: int
    """Counted from 0. [slot]"""
    type: str
    """The type of message. [text]"""
    sent: int
    """Broadcasts. [count]"""
    field_bits: int
    """All their fields. [bits]"""


DROP_REASONS = (
    *("loss", "partition", "corrupt", "collision", "no_airtime", "range"),
    *("crashed", "paused", "late", "absent", "drift"),
)
CONTROL_COLUMNS = (*ControlRow._fields, *DROP_REASONS)


class VoteRow(NamedTuple):
    """With `--trace`, a row for each SU that was entitled to vote in each slot."""

    slot: int
    """Counted from 0. [slot]"""
    su: int
    """The voter. [SU]"""
    channel: int
    """The one that it sensed. [channel]"""
    miss_probability: float
    """That of its threshold, by its own reckoning. [0 to 1]"""
    true_miss_probability: float
    """The same by the true SNR and the real law. [0 to 1]"""


class OptionRow(NamedTuple):
    """With `--trace`, a row each time that an SU weighed another channel against its own."""

    slot: int
    """Counted from 0. [slot]"""
    su: int
    """Whose policy was asked. [SU]"""
    channel: int
    """The one that it was on. [channel]"""
    target: int
    """The one that it weighed. [channel]"""
    target_size: int
    """The SUs that it expected there, itself included. [count]"""
    rate_bps: float
    """What it expected on `channel`. [bit/s]"""
    target_rate_bps: float
    """What it expected on `target`. [bit/s]"""
    prefers: bool
    """The policy's answer. [true or false]"""
    rank: float | None
    """Under `eager`, the policy's rank of a target that it prefers. [number]"""


class OutcomeRow(NamedTuple):
    """With `--trace`, a row for each live SU in each slot: its `Outcome`, and a failure's cause."""

    slot: int
    """Counted from 0. [slot]"""
    su: int
    """Whose it is. [SU]"""
    channel: int | None
    """Empty if it sat out. [channel]"""
    idle: bool | None
    """Its reading. Empty if it took none. [true or false]"""
    transmitted: bool
    """Whether it sent data. [true or false]"""
    delivered: bool = False
    """Whether that got through. [true or false]"""
    bits: float = 0.0
    """How much did. [bits]"""
    cause: str | None = None
    """`su_collision`, `pu_hit` or `pu_return`, which no SU is told. [text]"""
