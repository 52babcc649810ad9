"""Every message of the harness plane. Each is a msgpack array that starts with its type's tag.

`Hello`, `Fetch` and `Stop` must keep their fields in every release, so that nodes of two releases
can still tell each other that they differ.
"""

from typing import Annotated

from msgspec import Meta, Struct

from controlbus.faults import LinkFault
from controlbus.harness.injection import Heal, Inject
from controlbus.harness.release import FIRST_RELEASE
from controlbus.harness.telemetry import OwnSnrs, Report, Spectrum
from controlbus.port import Publisher
from controlbus.slot import ACCESS_PHASE

Count = Annotated[int, Meta(ge=0)]
Phase = Annotated[int, Meta(ge=0, le=ACCESS_PHASE)]

RELEASE_CHECK_OFFSET = 1 << 62
"""The offset of a fetch that only asks which release the emulator is.

The first release ignores a hello with a version. It answers a fetch, and so shows itself.
"""

BROKEN_LINK = "carried nothing, and was connected again"
"""The end of the line about a broken link in a result's `unplanned`."""


class _Message(Struct, array_like=True, tag=str.lower):
    pass


class Hello(_Message):
    """An SU or the relay has opened a new set of sockets."""

    name: str
    address: str
    """The address of its publisher."""
    token: Annotated[int, Meta(ge=0, lt=1 << 32)]
    """A random number that tells this set of sockets from the node's earlier ones."""
    release: str = FIRST_RELEASE


class Ready(_Message):
    """An SU's answer to `Welcome`: it has made all that it needs to play. Also to `Close`."""


class Wired(_Message):
    """The answer to `Wire`."""

    serial: int
    unheard: list[Count]
    """The nodes whose subscriptions did not come."""
    setup_bytes: Count


class Done(_Message):
    """In lockstep, an SU has played a phase. It says how many messages it sent, but not what."""

    slot: int
    phase: Phase
    broadcasts: Count
    to_channel: Count
    """How many more messages it sent, which only the SUs on its channel will get."""
    channel: Annotated[int, Meta(ge=0, lt=1 << 16)]
    """The one whose votes it subscribes to, or 0 for all."""
    turns: tuple[Phase, ...]
    """The phases in which it asks for a turn."""
    asked: bool
    """Whether it asked for a reply."""
    asleep: bool
    silent_next: bool
    """Whether, having sensed, it will neither send nor play before the next slot's sensing.

    That holds only if nobody broadcast in this phase and its SNRs stay the same.
    """


class SlotReport(_Message):
    """An SU has finished a slot."""

    slot: int
    report: Report
    socket_bytes: Count
    setup_bytes: Count
    timed_out: bool
    """Whether it gave up waiting for a message."""
    heard_from: bytes | None = None
    """A bit for each SU from which a frame reached its socket. None if it had no time to look."""
    injected_version: int = 0
    """The version of the injected link faults that it has."""


class Answers(_Message):
    """The answers to a `Tick`: one for each of its orders, up to any that met an error."""

    answers: list[Done | SlotReport]


class Fetch(_Message):
    """The monitor asks for the journal from this offset on."""

    offset: Count
    release: str = FIRST_RELEASE
    monitor_id: int = 0
    """Drawn when a monitor starts, and kept when it opens new sockets."""


class Ask(_Message):
    """The monitor passes on a user's request. The decision goes into the journal."""

    name: Annotated[str, Meta(max_length=64)]
    change: Inject | Heal


class Finished(_Message):
    """The monitor has closed its record."""


class Present(_Message):
    """The answer to `RollCall`. An SU also says this while its messages are slowly coming in."""


class Resumed(_Message):
    """The relay or the monitor has stood still for this long."""

    seconds: Annotated[float, Meta(ge=0.0, le=1e9)]


class Unanswered(_Message):
    """The monitor has been awake, and has had no answer from the emulator for some seconds."""


class Failed(_Message):
    """The node has met an error and will exit. The run ends as failed, for this reason."""

    reason: str


ToEmulator = (
    Hello
    | Ready
    | Wired
    | Answers
    | SlotReport
    | Fetch
    | Ask
    | Finished
    | Present
    | Resumed
    | Unanswered
    | Failed
)


class RunFacts(Struct, frozen=True):
    """What every SU and the relay need to know about how the run is wired and timed."""

    id: int
    relayed: bool
    silence_s: float
    """How long a node bears the emulator's silence before it opens new sockets."""


class Welcome(_Message):
    """The answer to `Hello`, once the node is to take part."""

    run: RunFacts
    agent_settings: bytes = b""
    initial_channel: int | None = None
    first_slot: int = 0
    snrs: OwnSnrs | None = None
    """An SU's own SNRs in that slot."""


class Wire(_Message):
    """Subscribe to these publishers, then wait for these subscribers."""

    serial: int
    publishers: list[Publisher] | None
    """The publishers to follow, or None for the same as before."""
    markers: list[bytes]
    timeout_s: float
    before_start: bool = False


class Relink(_Message):
    """Connect to this publisher afresh."""

    publisher: str


class Begin(_Message):
    """A slot begins."""

    slot: int
    spectrum: Spectrum
    snrs: OwnSnrs | None
    """The SU's own SNRs, or None if it has them already."""
    injected: tuple[int, list[LinkFault]] | None = None
    """The version and the list of the injected link faults, or None if it has them already."""


class Step(_Message):
    """In lockstep: play this phase, once `expected` messages have come in this slot."""

    slot: int
    phase: Phase
    expected: Count


class Tick(_Message):
    """In lockstep: play these in turn. All but the last were put off, to save waking the SU."""

    orders: list[Begin | Step]


class GoOn(_Message):
    """In lockstep: the whole run stands still, so wait no longer for messages that are missing."""


class JournalChunk(_Message):
    """The answer to `Fetch`."""

    data: bytes
    run_id: int
    waiting: str = ""
    """What the emulator has been waiting for, if that is taking a while."""
    silent: list[str] = []
    """The nodes other than SUs that are not answering it."""


class Ping(_Message):
    """The emulator is alive."""

    waiting: str = ""


class RollCall(_Message):
    """Are these sockets still in use?"""


class Reset(_Message):
    """Forget everything, as if killed and started again."""


class Close(_Message):
    """You will play no more, so let your program end."""


class Stop(_Message):
    """The run is over; or, with a reason, the node is turned away."""

    reason: str = ""


FromEmulator = (
    Welcome
    | Wire
    | Relink
    | Begin
    | Tick
    | GoOn
    | JournalChunk
    | Ping
    | RollCall
    | Reset
    | Close
    | Stop
)
