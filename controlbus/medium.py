"""A control channel with a capacity, on which messages take time and can collide."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import groupby
from operator import attrgetter

from msgspec import Struct

from controlbus.messages import Message
from controlbus.radios import Burst, ControlRadio
from controlbus.slot import SENSE_PHASE

Draw = Callable[[int, int], float]

DEFAULT_RATE_BPS = 20_000.0
_ROUNDING = 1e-9


class Medium(Struct, frozen=True):
    """The scenario's [medium], in seconds. With no minislots, access is scheduled."""

    radio: ControlRadio
    vote_window_s: float
    """The time of the sense phase."""
    shared_s: float
    """The time of the other phases together. Each may use what those before it left."""
    minislots: int
    minislot_s: float


class Attempt(Struct, frozen=True, order=True, gc=False):
    """A message as the medium sees it. Attempts are served in their order."""

    turn: float
    """Its minislot; or when access is scheduled, a random place in the queue."""
    field_bits: int


class PhaseOutcome(Struct, frozen=True):
    losses: tuple[str | None, ...]
    """Why each attempt was lost: "collision", "no_airtime", or None if it got through."""
    airtime_s: float
    """How long the channel carried a signal."""
    elapsed_s: float
    """The airtime, the gaps after frames, and the minislots that were counted down."""


@lru_cache(maxsize=8)  # receivers in range of each other ask the same question
def transmit(medium: Medium, attempts: tuple[Attempt, ...], available_s: float) -> PhaseOutcome:
    """What becomes of one phase's sorted attempts, all of which are in range of the receiver.

    The countdown stops while the channel is in use. A message that would not end in time is not
    sent, and those that share a minislot are all lost. The gap after it need not end in time.
    """
    losses: list[str | None] = []
    airtime_s = used_s = countdown_s = 0.0
    for turn, together in groupby(attempts, attrgetter("turn")):
        waited_s = turn * medium.minislot_s if medium.minislots else 0.0
        left_s = available_s * (1.0 + _ROUNDING) - used_s - waited_s
        bursts = [_burst(medium.radio, each.field_bits) for each in together]
        sent = [each for each in bursts if each.length_s <= left_s]
        loss = "collision" if len(sent) > 1 else None
        losses += [loss if each.length_s <= left_s else "no_airtime" for each in bursts]
        if sent:
            longest, countdown_s = max(sent), waited_s
            airtime_s += longest.airtime_s
            used_s += longest.length_s + longest.gap_s
    return PhaseOutcome(tuple(losses), airtime_s, used_s + countdown_s)


@lru_cache(maxsize=1024)  # a run's messages have few lengths
def _burst(radio: ControlRadio, field_bits: int) -> Burst:
    return radio.burst(field_bits)


class Reception:
    """The medium at one SU's antenna: it finds which of a slot's messages that SU can decode."""

    SETTINGS = "_medium _draw _field_bits _in_range"
    SCRATCH = "airtime_s _shared_left_s _own"

    def __init__(
        self,
        medium: Medium,
        draw: Draw,
        field_bits: Callable[[Message], int],
        in_range: Callable[[int], bool],
    ) -> None:
        self.airtime_s = 0.0
        """How long the medium has carried a signal in this slot."""
        self._medium, self._draw, self._field_bits = medium, draw, field_bits
        self._in_range = in_range
        self._shared_left_s = medium.shared_s
        self._own: list[Message] = []

    def open(self) -> None:
        self.airtime_s, self._shared_left_s, self._own = 0.0, self._medium.shared_s, []

    def send(self, messages: Sequence[Message]) -> None:
        """Note the SU's own messages. They take time too, and it cannot hear while it sends."""
        self._own += messages

    def losses(self, arrived: Sequence[Message]) -> list[str | None]:
        """For each of the messages of some whole phases, why it is lost, or None."""
        messages, self._own = [*arrived, *self._own], []
        losses: list[str | None] = ["range"] * len(messages)
        by_phase: dict[int, list[tuple[Attempt, int]]] = {}
        for index, message in enumerate(messages):
            if index >= len(arrived) or self._in_range(message.sender):
                by_phase.setdefault(message.phase, []).append((self._attempt(message), index))
        for phase in sorted(by_phase):
            attempts, indices = zip(*sorted(by_phase[phase]), strict=True)
            voting = phase == SENSE_PHASE
            available_s = self._medium.vote_window_s if voting else self._shared_left_s
            outcome = transmit(self._medium, attempts, available_s)
            self.airtime_s += outcome.airtime_s
            self._shared_left_s -= 0.0 if voting else outcome.elapsed_s
            for index, loss in zip(indices, outcome.losses, strict=True):
                losses[index] = loss
        return losses[: len(arrived)]

    def _attempt(self, message: Message) -> Attempt:
        turn = self._draw(message.slot, message.key)
        minislots = self._medium.minislots
        return Attempt(int(turn * minislots) if minislots else turn, self._field_bits(message))
