"""Every control message, declared once. The codec, the meter and the reference page read this."""

from dataclasses import dataclass
from typing import Any, NamedTuple

PHASE_NAMES = ("contend", "probe", "reply", "act", "sense", "access")
CONTEND_PHASE, PROBE_PHASE, REPLY_PHASE, ACT_PHASE, SENSE_PHASE, ACCESS_PHASE = range(6)

ANNOUNCE, BEACON, CONTEND, PROBE, FA, SWITCH, HOLD, SLEEP, VOTE = range(1, 10)
KIND_COUNT = 10

SNR_VERSIONS = 128
MAX_RATES = 3
MAX_SLOTS = 1 << 24


class Message(NamedTuple):
    """`channel` is where the sender is. `body` holds the declared fields, then any FA rates."""

    kind: int
    sender: int
    slot: int
    phase: int
    channel: int
    body: tuple[Any, ...]


@dataclass(frozen=True)
class Field:
    """An integer from `lowest` to `highest`, which is a number, "sus" or "channels"."""

    name: str
    lowest: int
    highest: int | str
    meaning: str

    def top(self, sus: int, channels: int) -> int:
        if isinstance(self.highest, int):
            return self.highest
        return sus if self.highest == "sus" else channels


@dataclass(frozen=True)
class Declaration:
    name: str
    meaning: str
    phases: tuple[int, ...]
    fields: tuple[Field, ...] = ()
    needs_channel: bool = True
    carries_rates: bool = False
    paper_bits: int = 0
    paper_counts_rates: bool = False


_SNR_VERSION = Field("snr_version", 0, SNR_VERSIONS - 1, "rises when the sender's SNRs change")
_FIRST_SIZE = Field("size", 1, "sus", "the population of the first rate; the others follow it")

DECLARATIONS = {
    ANNOUNCE: Declaration(
        "ANNOUNCE",
        "The sender's channel, at its start and whenever SUs or channels come or go.",
        (CONTEND_PHASE,),
        (_SNR_VERSION,),
    ),
    BEACON: Declaration(
        "BEACON",
        "The sender's record, repeated, and its promise to vote on no other channel for a lease.",
        (CONTEND_PHASE,),
        (_SNR_VERSION, _FIRST_SIZE),
        carries_rates=True,
    ),
    CONTEND: Declaration(
        "CONTEND",
        "A bid for the right to switch.",
        (CONTEND_PHASE, PROBE_PHASE),
        (Field("backoff", 0, 65535, "the lowest wins, then the lowest id"),),
        needs_channel=False,
    ),
    PROBE: Declaration(
        "PROBE",
        "A request for the FA rates that eq. (3) needs.",
        (PROBE_PHASE,),
        (
            Field("target", 1, "channels", "the channel being tried"),
            Field("target_size", 0, "sus", "its population with the sender; 0: do not reply"),
            Field("home_size", 0, "sus", "the same for the sender's own channel"),
        ),
    ),
    FA: Declaration(
        "FA",
        "The sender's FA rates: a reply, or news that its partners need to share out a slot.",
        (CONTEND_PHASE, REPLY_PHASE, SENSE_PHASE),
        (_SNR_VERSION, _FIRST_SIZE),
        carries_rates=True,
        paper_counts_rates=True,
    ),
    SWITCH: Declaration(
        "SWITCH", "The sender has moved to `channel`.", (ACT_PHASE,), (_SNR_VERSION,), paper_bits=2
    ),
    HOLD: Declaration(
        "HOLD",
        "The sender keeps the right to switch for one more slot.",
        (ACT_PHASE,),
        needs_channel=False,
        paper_bits=2,
    ),
    SLEEP: Declaration(
        "SLEEP", "The sender found no move.", (ACT_PHASE,), needs_channel=False, paper_bits=2
    ),
    VOTE: Declaration(
        "VOTE",
        "The sender's reading. It goes only to the SUs on `channel`.",
        (SENSE_PHASE,),
        (Field("idle", 0, 1, "1 if the channel reads idle"),),
        paper_bits=1,
    ),
}

NAMES = {kind: declaration.name for kind, declaration in DECLARATIONS.items()}
KINDS = {name: kind for kind, name in NAMES.items()}


def describe(kind: int, body: tuple[Any, ...]) -> dict[str, Any]:
    """A body's values by field name."""
    declaration = DECLARATIONS[kind]
    named = {field.name: value for field, value in zip(declaration.fields, body, strict=False)}
    if declaration.carries_rates:
        named["rates"] = list(body[len(declaration.fields) :])
    return named
