"""Every scenario key, with its default, range, meaning and [unit], from which the docs are made."""

from typing import Annotated, Any, Literal

import tomli_w
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator

from coalsense.scenario.keys.link_keys import to_delivery
from coalsense.scenario.keys.message_keys import to_declarations, to_type_name
from coalsense.scenario.keys.policy_keys import (
    class_tables,
    class_text,
    to_files,
    to_observer,
    to_options,
    to_policy,
)
from coalsense.scenario.keys.pu_keys import to_trace
from coalsense.scenario.keys.values import (
    Flag,
    Ids,
    Integer,
    Number,
    Rate,
    Table,
    choice,
    one_or_many,
    to_number,
    to_rate,
    to_sequence,
)
from controlbus.harness.fault_keys import FAULT_KEYS, PHASES
from controlbus.medium import DEFAULT_RATE_BPS
from controlbus.messages import MAX_SLOTS, MAX_USER_MESSAGES
from controlbus.radios import IDEAL, REAL_RADIOS, Backoff, backoff_of
from sensing_game.agents import Agent
from sensing_game.observers import Observer
from sensing_game.policy import Policy

FORMAT = 1
MAX_SUS = 5000
MAX_CHANNELS = 1000
DEFAULT_MAX_SLOTS = 100_000

Positive = Annotated[Number, Field(gt=0, le=1e15)]
SlotNumber = Annotated[Integer, Field(ge=0, le=MAX_SLOTS)]
SlotCount = Annotated[Integer, Field(ge=1, le=MAX_SLOTS)]
Decibels = Annotated[Number, Field(ge=-60, le=60)]
MessageName = Annotated[str, BeforeValidator(to_type_name)]
PolicyName = Annotated[
    str | type[Policy | Agent], PlainValidator(to_policy), PlainSerializer(class_text)
]
Options = Annotated[dict[str, Any], BeforeValidator(to_options)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, ser_json_inf_nan="constants"
    )


class Network(Section):
    sus: Annotated[Integer, Field(ge=1, le=MAX_SUS)] = 10
    """SUs at the start. [count]"""
    channels: Annotated[Integer, Field(ge=1, le=MAX_CHANNELS)] = 5
    """Channels at the start, each with one PU. [count]"""
    availability: Annotated[float | tuple[float, ...], one_or_many(to_rate)] = 0.2
    """How often a channel is idle; or a list, one for each channel. [0 to 1]"""
    bandwidth_hz: Annotated[float | tuple[float, ...], one_or_many(to_number)] = 10e6
    """The width of a channel; or a list, one for each channel. [Hz]"""
    area_m: Positive = 100.0
    """The side of the square in which nodes are placed. [m]"""
    path_loss_exponent: Annotated[Number, Field(ge=0, le=10)] = 2.0
    """Received power falls as distance to this power. [number]"""
    pu_power_mw: Positive = 100.0
    """A PU's transmit power. [mW]"""
    su_power_mw: Positive = 10.0
    """An SU's transmit power. [mW]"""
    noise_power_mw: Annotated[Number, Field(ge=1e-15, le=1e15)] = 0.1
    """The noise at every sensor and receiver. [mW]"""
    interference: Annotated[str, choice("collision", "sinr")] = "collision"
    """Transmissions that overlap are all lost, or [slow each other](physics.md#collisions)."""
    slot_ms: Positive = 100.0
    """The length of a slot, and the pace of the real-time clock. [ms]"""
    sync_margin_ms: Annotated[Number, Field(ge=0, le=1e15)] = 0.0
    """Left idle at both ends of each slot, for [clocks that drift](physics.md#clocks-that-drift).
    [ms]"""
    initial: Ids | None = None
    """Each SU's first channel. Unset, it is random. [list of channels]"""
    pu_snr: Table | None = None
    """Measured λ, the PU's SNR at each SU's sensor: a [table](tables.md). [linear]"""
    su_snr: Table | None = None
    """Measured γ, the SNR of each SU's own link: a table. [linear]"""
    pu_snr_db: Table | None = None
    """Instead of `pu_snr`. [dB]"""
    su_snr_db: Table | None = None
    """Instead of `su_snr`. [dB]"""
    snr_header: Flag | None = None
    """Whether a table's first row is a header, where that is not clear. [true or false]"""
    pu_positions_m: Table | None = None
    """`[[x, y], ...]` or a table file, a row for each channel. Unset, they are random. [m]"""
    su_positions_m: Table | None = None
    """The same for each SU's transmitter, where it also senses. [m]"""
    receiver_positions_m: Table | None = None
    """The same for each SU's receiver. [m]"""


class SensingSection(Section):
    samples: Annotated[Integer, Field(ge=1, le=1_000_000)] = 5
    """ν, the samples in one sensing. [count]"""
    miss_limit: Annotated[Rate, Field(ge=1e-12, lt=1)] = 0.01
    """The PU limit: how often a channel's SUs may together miss its PU. [0 to 1]"""
    rule: Annotated[str, choice("and", "or", "quorum")] = "and"
    """How a channel's votes are [combined](game.md#sensing)."""
    quorum: Annotated[Integer, Field(ge=1, le=MAX_SUS)] = 2
    """The "idle" votes that open a channel under [that rule](liars.md). [count]"""
    liars: Annotated[Integer, Field(ge=0, lt=MAX_SUS)] = 0
    """How many of them may always say "idle" with the PU limit kept. Below `quorum`. [count]"""
    detector: Annotated[str, choice("gaussian", "exact")] = "gaussian"
    """The [law](game.md#variants) by which thresholds are set."""
    fading: Annotated[str, choice("none", "rayleigh")] = "none"
    """[Fading](game.md#variants) between a PU and a sensor."""
    time_ms: Positive = 5.0
    """The part of each slot that is spent sensing. [ms]"""
    power_mw: Positive = 10.0
    """What sensing consumes. [mW]"""
    margin_db: Annotated[Number, Field(ge=0, le=100)] = 0.0
    """Set thresholds for a PU [this much weaker](physics.md#two-defences) than the SU believes.
    [dB]"""
    noise_margin_db: Annotated[Number, Field(ge=0, le=60)] = 0.0
    """Set thresholds for noise [this much weaker](physics.md#two-defences) than the SU believes.
    [dB]"""
    audit: Flag = False
    """Stop believing a voter whose "idle" keeps ending in failure. [true or false]"""
    physics: Annotated[str, choice("auto", "nominal", "exact")] = "auto"
    """Whether readings follow [the SUs' beliefs or the truth](physics.md#truth-and-belief)."""


class Pu(Section):
    traffic: Annotated[str, choice("iid", "markov", "continuous", "trace")] = "iid"
    """[When a PU is on](physics.md#pu-traffic). Giving `trace` implies `trace`."""
    mean_busy_slots: Annotated[Number, Field(ge=0.01, le=MAX_SLOTS)] | None = None
    """The mean busy time under `markov` and `continuous`. Unset, it is 20. [slots]"""
    trace: Annotated[tuple[str, ...], BeforeValidator(to_trace)] | None = None
    """A [trace](recordings.md) to replay. It sets the channels and their availability. [file]"""
    busy_value: Annotated[Integer, Field(ge=0, le=1)] = 1
    """What means busy in the trace. [0 or 1]"""
    signal: Annotated[str, choice("constant", "gaussian")] = "constant"
    """The PU's signal: of constant modulus, as in the paper, or like OFDM."""


class GameSection(Section):
    mac: Annotated[str, choice("0/X", "1/X")] = "0/X"
    """What SUs that do not cooperate get: [all collide, or one
    wins](game.md#the-bottom-layer-who-gets-what)."""
    search: Annotated[str, choice("probe", "eager")] = "probe"
    """One channel a slot as in the paper, or [all at once](protocol.md#search--eager)."""
    sharing: Annotated[str, choice("random", "tdma")] = "random"
    """An idle slot goes to one SU, drawn by its share, or is divided in time."""
    policy: PolicyName = "two-layer"
    """`two-layer`, `selfish`, `hedonic`, `alone`; the [agents](agents.md) `random`, `myopic`,
    `ucb`, `mctopm`; or your own, [in any language](training.md#other-languages).
    [name, FILE.py:Class or exec:COMMAND]"""
    policy_options: Options = Field(default_factory=dict)
    """Keyword arguments for your policy or agent. [table]"""
    files: Annotated[tuple[str, ...], BeforeValidator(to_files)] | None = None
    """[Data that your classes read](training.md#data-files), up to 256 MB. [list of files]"""
    bargaining: Annotated[str, choice("fine", "coarse")] = "fine"
    """What an SU that walks out [would face](game.md#variants)."""
    optimum: Flag = False
    """Also find the best partition. Only the model engine can. [true or false]"""


class GroupSection(Section):
    sus: Ids
    """Those that play this agent, and not `game.policy`. [list of SUs]"""
    policy: PolicyName
    """An agent, named as for `game.policy`. [name, FILE.py:Class or exec:COMMAND]"""
    policy_options: Options = Field(default_factory=dict)
    """Keyword arguments for it. [table]"""


class Bus(Section):
    protocol: Annotated[str, choice("robust", "paper", "lean")] = "robust"
    """Which [protocol](protocol.md) the SUs speak."""
    exchange: Annotated[str, choice("both", "target")] = "both"
    """Which channels [a `paper` probe](protocol.md#paper) asks."""
    guard: Annotated[str, choice("strict", "forget", "off")] = "strict"
    """How the PU is [protected under faults](guard.md). `paper` has no guard."""
    topology: Annotated[str, choice("auto", "mesh", "relay")] = "auto"
    """How SUs are [connected](protocol.md#two-planes)."""
    loss: Rate = 0.0
    """Independent loss at each receiver, for the whole run. [0 to 1]"""
    fa_bits: Annotated[Integer, Field(ge=4, le=64)] = 64
    """The precision of an exchanged FA rate, from 4 to 64. [bits]"""
    beacon_slots: SlotCount = 4
    """How often an SU repeats its record. [slots]"""
    lease_slots: SlotCount = 16
    """How long a beacon's promise lasts. [slots]"""
    forget_slots: SlotCount = 128
    """How long an SU may be silent before it leaves the others' views. [slots]"""
    curve: Flag = False
    """Encrypt every socket. `coalsense run` makes keys for the one run. [true or false]"""
    timeout_s: Annotated[Number, Field(ge=1, le=3600)] = 10.0
    """How long lockstep waits for a silent node. [s]"""


IDEAL_RADIO_KEYS = ("rate_bps", "preamble_bits")
"""The keys of [medium] that a real radio settles for itself."""


def _backoff(medium: dict[str, Any]) -> Backoff:
    """A medium with no use for minislots keeps the defaults that its saved sweeps have."""
    return backoff_of(medium.get("radio", IDEAL) if medium.get("access") == "csma" else IDEAL)


class MediumSection(Section):
    radio: Annotated[str, choice(IDEAL, *REAL_RADIOS)] = IDEAL
    """[What carries](medium.md#real-radios) the messages. Only `ideal` takes the next two keys."""
    rate_bps: Positive = DEFAULT_RATE_BPS
    """The rate of the [one control channel](medium.md) that all SUs share. [bit/s]"""
    preamble_bits: Annotated[Integer, Field(ge=0, le=1_000_000)] = 0
    """What each message takes besides its fields. [bits]"""
    vote_window_ms: Annotated[Number, Field(ge=0, le=1e15)] = 5.0
    """The time for votes, which is taken from the data time. 0 only if no SU sends any. [ms]"""
    access: Annotated[str, choice("scheduled", "csma")] = "scheduled"
    """Messages take turns, or pick minislots and may collide."""
    minislots: Annotated[Integer, Field(ge=1, le=1_000_000)] = Field(
        default_factory=lambda medium: _backoff(medium).minislots
    )
    """Those that a message picks from under `csma`. Unset, [the radio's own](medium.md#the-model).
    [count]"""
    minislot_us: Annotated[Number, Field(ge=0, le=1e15)] = Field(
        default_factory=lambda medium: _backoff(medium).minislot_us
    )
    """The length of one. [µs]"""
    range_m: Positive | None = None
    """How far control messages reach. Unset, all SUs hear all. It does not limit data. [m]"""


class MonitorSection(Section):
    observer: Annotated[
        str | type[Observer] | None,
        PlainValidator(to_observer),
        PlainSerializer(class_text, when_used="unless-none"),
    ] = None
    """Your own [checks and metrics](observers.md). [FILE.py:Class]"""
    observer_options: Options = Field(default_factory=dict)
    """Keyword arguments for your observer. [table]"""


class Mobility(Section):
    speed_mps: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    """The speed of every node. Endless movement needs `slots` or `max_slots`. [m/s]"""
    at: SlotCount = 1
    """The first slot with movement. [slot]"""
    until: SlotNumber | None = None
    """The first without. Unset, it never stops. [slot]"""
    update_slots: SlotCount = 1
    """How often SUs learn their SNRs. The world moves in every slot. [slots]"""


SENSOR_FAULTS = ("miscalibration", "stuck", "boast", "drift")
FOR_NO_BURSTS = "for independent loss leave the key out, or give it none in --set or --vary"


def _to_burst_slots(value: object) -> float:
    if (slots := to_number(value)) < 1:
        raise ValueError(f"must be at least 1, not {slots:g}; {FOR_NO_BURSTS}")
    return slots


BurstSlots = Annotated[float, Field(ge=1, le=MAX_SLOTS), BeforeValidator(_to_burst_slots)]


class Fault(Section):
    kind: Annotated[str, choice(*FAULT_KEYS)]
    """What goes wrong. The next table has the keys that each kind takes."""
    at: SlotNumber = 0
    """The first slot affected. [slot]"""
    until: SlotNumber | None = None
    """The first no longer affected. Unset, the fault never ends. [slot]"""
    rate: Rate | None = None
    """The part of the messages affected. [0 to 1]"""
    delivery: Annotated[tuple[tuple[float, ...], ...], BeforeValidator(to_delivery)] | None = None
    """Instead of `rate`: a [table](tables.md#measured-links) of the part that each link delivers.
    [0 to 1]"""
    sus: Ids | None = None
    """The SUs affected. If it may be left out, that means all. [list of SUs]"""
    senders: Ids | None = None
    """Only messages from these. [list of SUs]"""
    receivers: Ids | None = None
    """Only messages to these. [list of SUs]"""
    messages: Annotated[tuple[MessageName, ...], BeforeValidator(to_sequence)] | None = None
    """Only these [types](messages.md), such as `["SWITCH"]`, or declared kinds. [list of types]"""
    phase: Annotated[str, choice(*PHASES)] | None = None
    """Only messages that are sent in this [phase](protocol.md#a-slot)."""
    index: Annotated[Integer, Field(ge=0, lt=MAX_USER_MESSAGES)] | None = None
    """Only an agent's message that has this many of its sender's before it in the slot. [count]"""
    draws: Annotated[Integer, Field(ge=0, le=1_000_000)] | None = None
    """Draw as the fault of this number would, wherever this one stands in the list. [number]"""
    groups: tuple[tuple[Integer, ...], ...] | None = None
    """SUs that can still hear each other. [lists of SUs]"""
    burst_slots: BurstSlots | None = None
    """The mean length of a burst of loss. [slots]"""
    delay_slots: SlotNumber | None = None
    """How late a message arrives. [slots]"""
    jitter_slots: SlotNumber | None = None
    """The most that is added to that at random. [slots]"""
    snr_error_db: Decibels | None = None
    """The λ that an SU believes or claims, less the true one. [dB]"""
    noise_error_db: Decibels | None = None
    """The noise power that an SU believes, less the true one. [dB]"""
    vote: (
        Annotated[Literal["idle", "busy", "flipped"], choice("idle", "busy", "flipped")] | None
    ) = None
    """What a stuck detector reads. Unset, it is `idle`."""
    offset_ms: Annotated[Number, Field(ge=-1e15, le=1e15)] | None = None
    """How late a [drifting clock](physics.md#clocks-that-drift) is in slot `at`. Negative is early.
    [ms]"""
    ppm: Annotated[Number, Field(ge=-1e6, le=1e6)] | None = None
    """How fast it grows later. [parts in a million]"""


def link_rates(fault: Fault) -> list[float]:
    """The part of the copies that a link fault strikes: one rate, or one for each of its links."""
    if fault.delivery is None:
        return [1.0 if fault.rate is None else fault.rate]
    everyone = range(1, len(fault.delivery) + 1)
    return [
        1.0 - fault.delivery[sender - 1][receiver - 1]
        for sender in set(fault.senders or everyone)
        for receiver in set(fault.receivers or everyone) - {sender}
    ]


def strikes_by_chance(fault: Fault) -> bool:
    return any(0.0 < rate < 1.0 for rate in link_rates(fault))


class Event(Section):
    at: SlotCount
    """When it happens. [slot]"""
    add_sus: Annotated[Integer, Field(ge=1, le=MAX_SUS)] | None = None
    """SUs that arrive. [count]"""
    add_channels: Annotated[Integer, Field(ge=1, le=MAX_CHANNELS)] | None = None
    """Channels that are added. [count]"""
    remove_sus: Ids | None = None
    """SUs that leave. [list of SUs]"""
    remove_channels: Ids | None = None
    """Channels that are taken away. [list of channels]"""


class Scenario(Section):
    """A checked scenario, with one attribute for each key. Get one from `coalsense.load`."""

    format: Annotated[Integer, Field(ge=1, le=FORMAT)] = FORMAT
    """The version of this format. [number]"""
    name: Annotated[str, Field(max_length=300, coerce_numbers_to_str=True)] = "default"
    """A label for results and reports. A file's name is its default. [text]"""
    seed: Annotated[Integer, Field(ge=0, lt=1 << 63)] = 1
    """Fixes the placement and every draw. [number]"""
    slots: SlotCount | None = None
    """Run exactly this many. Unset, the run [ends by itself](#when-a-run-ends). [slots]"""
    max_slots: SlotCount = DEFAULT_MAX_SLOTS
    """The limit when `slots` is not set. [slots]"""
    message: Annotated[dict[str, dict[str, int]], BeforeValidator(to_declarations)] = Field(
        default_factory=dict
    )
    """Your agents' [kinds of message](agents.md#declared-messages), each a table of fields.
    [bits]"""
    network: Network = Field(default_factory=Network)
    sensing: SensingSection = Field(default_factory=SensingSection)
    pu: Pu = Field(default_factory=Pu)
    game: GameSection = Field(default_factory=GameSection)
    bus: Bus = Field(default_factory=Bus)
    medium: MediumSection | None = None
    mobility: Mobility = Field(default_factory=Mobility)
    monitor: MonitorSection = Field(default_factory=MonitorSection)
    fault: Annotated[tuple[Fault, ...], BeforeValidator(to_sequence)] = ()
    event: Annotated[tuple[Event, ...], BeforeValidator(to_sequence)] = ()
    group: Annotated[tuple[GroupSection, ...], BeforeValidator(to_sequence)] = ()

    def to_dict(self) -> dict[str, Any]:
        """Every key that has a value, in the form that `coalsense.load` takes."""
        plain = self.model_dump(mode="json", exclude_none=True)
        for _, table, key in class_tables(plain):
            if not table[f"{key}_options"]:
                del table[f"{key}_options"]
        if self.medium and self.medium.radio != IDEAL:
            for key in IDEAL_RADIO_KEYS:
                del plain["medium"][key]
        return {key: value for key, value in plain.items() if value not in ([], {})}

    def __hash__(self) -> int:
        return hash(self.to_toml())

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_dict())


SECTIONS: dict[str, type[Section]] = {
    "network": Network,
    "sensing": SensingSection,
    "pu": Pu,
    "game": GameSection,
    "bus": Bus,
    "medium": MediumSection,
    "mobility": Mobility,
    "monitor": MonitorSection,
    "fault": Fault,
    "event": Event,
    "group": GroupSection,
}
LISTS = ("fault", "event", "group")
"""The sections of which a scenario can have many."""
