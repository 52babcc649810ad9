"""What the harness plane carries about each slot: to an SU, back, and on to the monitor."""

from collections.abc import Sequence
from typing import Annotated, Literal

from msgspec import Meta, Struct

from controlbus.link import LinkNotes
from controlbus.messages import KIND_COUNT, MAX_DECLARED_KINDS
from controlbus.meter import Cost

NO_VOTE = -1
ACKNOWLEDGEMENT_SLOTS = 4
"""The slots within which a receipt comes, if it is to come, even in real time."""

Fraction = Annotated[float, Meta(ge=0.0, le=1.0 + 1e-9)]
Verdict = Literal["delivered", "su_collision", "pu_hit", "pu_return"]
Point = tuple[float, float]
Table = Sequence[Sequence[float]]


class OwnSnrs(Struct, array_like=True):
    """What one SU believes its lambda and gamma to be on every channel, linear."""

    version: int
    pu_snr: Sequence[float]
    su_snr: Sequence[float]
    advertised_pu_snr: Sequence[float] | None = None
    """What an SU that boasts works out its FA rates from."""


class SensorDefect(Struct, frozen=True, array_like=True):
    """How one SU's detector differs from what the SU takes it to be."""

    noise_ratio: float = 1.0
    """The noise power that it assumes, over the true one."""
    stuck: Literal["idle", "busy", "flipped"] | None = None
    part_in_slot: float = 1.0
    """Of its sensing time. A clock that is early spends the rest before the PU can be heard."""


class Surroundings(Struct, array_like=True):
    """The part of the truth about one SU that seldom changes."""

    pu_snr: Sequence[float]
    defect: SensorDefect = SensorDefect()
    in_range: frozenset[int] | None = None
    """The SUs that it can hear on the control channel, if that is not all."""


class Receipt(Struct, frozen=True, array_like=True, gc=False):
    """What an SU learns of its transmission. It is not told why one failed."""

    delivered: bool
    bits: float


class Spectrum(Struct, array_like=True):
    """The truth at one SU's antenna in one slot. Only its simulated radio reads this."""

    busy: bytes
    """1 for each channel whose PU is on."""
    surroundings: Surroundings | None = None
    """The SU's surroundings, or None if the radio has them already."""
    receipts: dict[int, Receipt] | None = None
    """The receipts of its recent transmissions, by slot, if SUs ask for them."""


class Airtime(Struct, frozen=True, array_like=True, gc=False):
    """A part of a slot's data time."""

    start: Fraction
    end: Fraction


class FaCounts(Struct, array_like=True, gc=False):
    """The FA rates that an SU worked out in one slot, and those that eq. (22) counts in vain."""

    computed: int = 0
    skipped_empty: int = 0
    skipped_no_candidate: int = 0


class Weighing(Struct, array_like=True, gc=False):
    """A channel that an SU weighed against its own. `monitor.record.columns` has the meanings."""

    channel: int
    target: int
    target_size: int
    rate_bps: float
    target_rate_bps: float
    prefers: bool
    rank: float | None = None


class Report(Struct, array_like=True):
    """What one SU did in one slot."""

    su: int
    channel: int
    """The channel that it is on, or 0 if an agent sat out."""
    asleep: bool
    view: int
    """A hash of who the SU believes to be where."""
    view_size: int
    action: Annotated[int, Meta(ge=0, lt=KIND_COUNT)]
    """The kind of SWITCH, HOLD or SLEEP that it sent, or 0."""
    origin: int
    """The channel that it was on before its action."""
    vote: Annotated[int, Meta(ge=NO_VOTE, le=1)]
    """Its reading: 1 for idle, 0 for busy, or NO_VOTE."""
    threshold: float | None
    """What it gave its radio, or None if it was not entitled to vote."""
    coalition: tuple[int, ...] | None
    """The SUs that its vote counts with, under a rule whose votes name them."""
    airtime: Airtime | None
    """When it transmitted."""
    snr_version: int
    fa_counts: FaCounts | None
    """The FA rates that it worked out, or None if there were none."""
    sent: list[Cost]
    heard: Annotated[
        list[int], Meta(min_length=KIND_COUNT, max_length=KIND_COUNT + MAX_DECLARED_KINDS)
    ]
    """The copies that were delivered to it, by account."""
    notes: LinkNotes | None
    distrusts: tuple[int, ...]
    """The voters whose "idle" it does not believe."""
    logged: Sequence[str] = ()
    """The rows that a user's class gave to `self.log`, each as a JSON object."""
    seen: Sequence[tuple[str, str, str, str]] = ()
    """What a user's class was first seen to do in this slot, each as a Sighting."""
    weighed: Sequence[Weighing] = ()
    """The options that it weighed. Only a traced run has them."""


class Transmission(Struct, array_like=True, gc=False):
    """What became of one transmission."""

    su: int
    channel: int
    verdict: Verdict
    delivered: float
    """The data that got through, over what the link carries in a whole slot of its own."""


class Positions(Struct):
    """Where the nodes are, in metres, by id."""

    pus: list[Point]
    transmitters: list[Point]
    receivers: list[Point]


class Beliefs(Struct, array_like=True):
    pu_snr: Table
    su_snr: Table
    advertised_pu_snr: Table


class Placement(Struct, array_like=True):
    """Every SU's true SNRs, indexed [su - 1][channel - 1], and what the SUs take them to be."""

    pu_snr: Table
    su_snr: Table
    positions: Positions | None = None
    """Where the nodes are. Measured SNRs may come with no positions."""
    beliefs: Beliefs | None = None
    """What the SUs take the SNRs to be, or None if they know the truth."""
    version: int = 0
    """The version of the SUs' beliefs."""
    defects: dict[int, SensorDefect] = {}

    @property
    def believed_pu_snr(self) -> Table:
        return self.pu_snr if self.beliefs is None else self.beliefs.pu_snr

    @property
    def played_snrs(self) -> tuple[Table, Table]:
        """The lambdas and gammas that the game is played on."""
        if self.beliefs is None:
            return self.pu_snr, self.su_snr
        return self.beliefs.advertised_pu_snr, self.beliefs.su_snr


class PuTime(Struct, array_like=True):
    """In slots, summed over the channels: how long the PUs were on, and were transmitted over."""

    on: float
    disturbed: float


class MachineSlot(Struct, array_like=True):
    """What the real sockets and clock did in one slot."""

    socket_bytes: int = 0
    setup_bytes: int = 0
    harness_bytes: int = 0
    overran: bool = False
    unplanned: list[str] = []
    clock_stopped: bool = False
    """Whether the emulator had just stood still, so that a missing report is not the SU's doing."""


class SlotRecord(Struct, array_like=True, tag="slot"):
    """All that the monitor learns about one slot."""

    slot: int
    busy: bytes
    reports: list[Report]
    down: dict[int, str]
    """SUs on the roster that sent no report: "crashed" or "paused" by schedule, else "absent"."""
    outcomes: list[Transmission]
    missed: list[int]
    """Idle channels that had SUs and no transmission."""
    placement: Placement | None
    """The SNRs and positions, only in the slots in which they change."""
    machine: MachineSlot | None
    """What the sockets and the clock did, only if they are real."""
    pu_time: PuTime | None = None
    """The PUs' time on the air, only if a PU can come and go within a slot."""
