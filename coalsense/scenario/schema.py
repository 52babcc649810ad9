"""Every scenario key, with its default and its range. docs/scenario.md explains them."""

from typing import Annotated, Any, Literal

import tomli_w
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator

from coalsense.scenario.policy_keys import policy_text, to_options, to_policy
from coalsense.scenario.pu_keys import to_trace
from coalsense.scenario.values import (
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
from controlbus.messages import KINDS, MAX_SLOTS
from sensing_game.policy import Policy

FORMAT = 1
MAX_SUS = 5000
MAX_CHANNELS = 1000
DEFAULT_MAX_SLOTS = 100_000

Positive = Annotated[Number, Field(gt=0, le=1e15)]
Slot = Annotated[Integer, Field(ge=0, le=MAX_SLOTS)]
SlotCount = Annotated[Integer, Field(ge=1, le=MAX_SLOTS)]
Decibels = Annotated[Number, Field(ge=-60, le=60)]
MessageName = Annotated[str, choice(*KINDS)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Network(Section):
    sus: Annotated[Integer, Field(ge=1, le=MAX_SUS)] = 10
    channels: Annotated[Integer, Field(ge=1, le=MAX_CHANNELS)] = 5
    availability: Annotated[float | tuple[float, ...], one_or_many(to_rate)] = 0.2
    bandwidth_hz: Annotated[float | tuple[float, ...], one_or_many(to_number)] = 10e6
    area_m: Positive = 100.0
    path_loss_exponent: Annotated[Number, Field(ge=0, le=10)] = 2.0
    pu_power_mw: Positive = 100.0
    su_power_mw: Positive = 10.0
    noise_power_mw: Annotated[Number, Field(ge=1e-15, le=1e15)] = 0.1
    slot_ms: Positive = 100.0
    initial: Ids | None = None
    pu_snr: Table | None = None
    su_snr: Table | None = None
    pu_snr_db: Table | None = None
    su_snr_db: Table | None = None
    snr_header: Flag | None = None
    pu_positions_m: Table | None = None
    su_positions_m: Table | None = None
    receiver_positions_m: Table | None = None


class Sensing(Section):
    samples: Annotated[Integer, Field(ge=1, le=1_000_000)] = 5
    miss_limit: Annotated[Rate, Field(ge=1e-12, lt=1)] = 0.01
    rule: Annotated[str, choice("and", "or")] = "and"
    detector: Annotated[str, choice("gaussian", "exact")] = "gaussian"
    fading: Annotated[str, choice("none", "rayleigh")] = "none"
    time_ms: Positive = 5.0
    power_mw: Positive = 10.0
    margin_db: Annotated[Number, Field(ge=0, le=100)] = 0.0
    audit: Flag = False
    physics: Annotated[str, choice("auto", "nominal", "exact")] = "auto"


class Pu(Section):
    traffic: Annotated[str, choice("iid", "markov", "continuous", "trace")] = "iid"
    mean_busy_slots: Annotated[Number, Field(ge=0.01, le=MAX_SLOTS)] | None = None
    trace: Annotated[tuple[str, ...], BeforeValidator(to_trace)] | None = None
    busy_value: Annotated[Integer, Field(ge=0, le=1)] = 1
    signal: Annotated[str, choice("constant", "gaussian")] = "constant"


class Game(Section):
    mac: Annotated[str, choice("0/X", "1/X")] = "0/X"
    search: Annotated[str, choice("probe", "eager")] = "probe"
    sharing: Annotated[str, choice("random", "tdma")] = "random"
    policy: Annotated[
        str | type[Policy], PlainValidator(to_policy), PlainSerializer(policy_text)
    ] = "two-layer"
    policy_options: Annotated[dict[str, Any], BeforeValidator(to_options)] = Field(
        default_factory=dict
    )
    bargaining: Annotated[str, choice("fine", "coarse")] = "fine"
    optimum: Flag = False


class Bus(Section):
    protocol: Annotated[str, choice("robust", "paper", "lean")] = "robust"
    guard: Annotated[str, choice("strict", "forget", "off")] = "strict"
    topology: Annotated[str, choice("auto", "mesh", "relay")] = "auto"
    loss: Rate = 0.0
    fa_bits: Annotated[Integer, Field(ge=4, le=64)] = 64
    beacon_slots: SlotCount = 4
    lease_slots: SlotCount = 16
    forget_slots: SlotCount = 128
    curve: Flag = False
    timeout_s: Annotated[Number, Field(ge=1, le=3600)] = 10.0


class Medium(Section):
    rate_bps: Positive = 20_000.0
    preamble_bits: Annotated[Integer, Field(ge=0, le=1_000_000)] = 0
    vote_window_ms: Positive = 5.0
    access: Annotated[str, choice("scheduled", "csma")] = "scheduled"
    minislots: Annotated[Integer, Field(ge=1, le=1_000_000)] = 32
    minislot_us: Annotated[Number, Field(ge=0, le=1e15)] = 20.0
    range_m: Positive | None = None


class Mobility(Section):
    speed_mps: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    at: SlotCount = 1
    until: Slot | None = None
    update_slots: SlotCount = 1


_FILTERS = {"senders", "receivers", "messages"}
FAULT_KEYS = {
    "loss": ({"rate"}, _FILTERS | {"burst_slots"}),
    "partition": ({"groups"}, _FILTERS),
    "crash": ({"sus"}, set()),
    "pause": ({"sus"}, set()),
    "delay": (set(), _FILTERS | {"rate", "delay_slots", "jitter_slots"}),
    "duplicate": ({"rate"}, _FILTERS),
    "corrupt": ({"rate"}, _FILTERS),
    "miscalibration": (set(), {"sus", "snr_error_db", "noise_error_db"}),
    "stuck": ({"sus"}, {"vote"}),
    "boast": ({"sus", "snr_error_db"}, set()),
}
"""For each kind of fault: the keys that it needs, and the others that it may have."""
SENSOR_FAULTS = ("miscalibration", "stuck", "boast")


class Fault(Section):
    kind: Annotated[str, choice(*FAULT_KEYS)]
    at: Slot = 0
    until: Slot | None = None
    rate: Rate | None = None
    sus: Ids | None = None
    senders: Ids | None = None
    receivers: Ids | None = None
    messages: Annotated[tuple[MessageName, ...], BeforeValidator(to_sequence)] | None = None
    groups: tuple[tuple[Integer, ...], ...] | None = None
    burst_slots: Annotated[Number, Field(ge=1, le=MAX_SLOTS)] | None = None
    delay_slots: Slot | None = None
    jitter_slots: Slot | None = None
    snr_error_db: Decibels | None = None
    noise_error_db: Decibels | None = None
    vote: (
        Annotated[Literal["idle", "busy", "flipped"], choice("idle", "busy", "flipped")] | None
    ) = None


class Event(Section):
    at: SlotCount
    add_sus: Annotated[Integer, Field(ge=1, le=MAX_SUS)] | None = None
    add_channels: Annotated[Integer, Field(ge=1, le=MAX_CHANNELS)] | None = None
    remove_sus: Ids | None = None
    remove_channels: Ids | None = None


class Scenario(Section):
    """A checked scenario, with one attribute for each key. Get one from `coalsense.load`."""

    format: Annotated[Integer, Field(ge=1, le=FORMAT)] = FORMAT
    name: Annotated[str, Field(max_length=300, coerce_numbers_to_str=True)] = "default"
    seed: Annotated[Integer, Field(ge=0, lt=1 << 63)] = 1
    slots: SlotCount | None = None
    max_slots: SlotCount = DEFAULT_MAX_SLOTS
    network: Network = Field(default_factory=Network)
    sensing: Sensing = Field(default_factory=Sensing)
    pu: Pu = Field(default_factory=Pu)
    game: Game = Field(default_factory=Game)
    bus: Bus = Field(default_factory=Bus)
    medium: Medium | None = None
    mobility: Mobility = Field(default_factory=Mobility)
    fault: Annotated[tuple[Fault, ...], BeforeValidator(to_sequence)] = ()
    event: Annotated[tuple[Event, ...], BeforeValidator(to_sequence)] = ()

    def to_dict(self) -> dict[str, Any]:
        """Every key that has a value, in the form that `coalsense.load` takes."""
        plain = self.model_dump(
            mode="json", exclude_none=True, exclude={"game": {"policy_options"}}
        )
        if self.game.policy_options:  # JSON mode would turn inf into null
            plain["game"]["policy_options"] = to_options(self.game.policy_options)
        return {key: value for key, value in plain.items() if value != []}

    def __hash__(self) -> int:
        return hash(self.to_toml())

    def to_toml(self) -> str:
        return tomli_w.dumps(self.to_dict())


SECTIONS: dict[str, type[Section]] = {
    "network": Network,
    "sensing": Sensing,
    "pu": Pu,
    "game": Game,
    "bus": Bus,
    "medium": Medium,
    "mobility": Mobility,
    "fault": Fault,
    "event": Event,
}
LISTS = ("fault", "event")
"""The sections of which a scenario can have many."""
