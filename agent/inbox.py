"""Sorts the frames on an SU's subscriber into the phases that they belong to."""

from collections import defaultdict
from operator import attrgetter

from controlbus import meter
from controlbus.codec import BadFrame
from controlbus.driver import Reader
from controlbus.link import Link
from controlbus.messages import Message
from controlbus.slot import SENSE_PHASE

# A flood must not keep an SU from its slot, nor fill its memory.
_BATCH = 50_000
_SENDER, _KIND = attrgetter("sender"), attrgetter("kind")


class Inbox:
    """Holds each message until its phase is over, and counts one that came too late for it."""

    def __init__(self, su: int, link: Link, curve: bool) -> None:
        self.socket_bytes = 0
        self._su, self._link = su, link
        self._curve = curve
        self._slot = self._awake_since = -2
        self._closed_phase = 0
        self._given_up = 0
        self._senders: set[int] | None = None
        self._waiting: defaultdict[int, list[Message]] = defaultdict(list)
        """The messages that are held, by phase."""
        self._early: list[Message] = []
        self._arrivals = [0] * (SENSE_PHASE + 1)

    def open(self, slot: int) -> None:
        if slot != self._slot + 1:
            self._awake_since = slot
        self._slot, self._closed_phase, self._given_up = slot, 0, 0
        self._arrivals = [0] * (SENSE_PHASE + 1)
        self._waiting.clear()
        early, self._early = self._early, []
        if early:
            self._file(early)

    def drain(self, reader: Reader) -> None:
        self._accept(reader.take_due(_BATCH))

    def collect(self, reader: Reader, phase: int, expected: int) -> int:
        """Read frames until `expected` from before `phase` have come in this slot, or none is left.

        Returns how many are still missing.
        """
        if self._given_up:
            self.drain(reader)  # what it gave up on is not waited for twice, but may have come
        while (missing := expected - self._given_up - sum(self._arrivals[:phase])) > 0:
            frames = reader.take_due(missing)
            self._accept(frames)
            if len(frames) < missing:
                return expected - self._given_up - sum(self._arrivals[:phase])
        return 0

    def give_up(self, missing: int) -> None:
        self._given_up += missing

    def take(self, phase: int) -> list[Message]:
        """What was sent before `phase`, in an order that does not depend on arrival."""
        self._closed_phase = phase
        ready = []
        for earlier in sorted(self._waiting):
            if earlier < phase:
                ready += sorted(sorted(self._waiting.pop(earlier), key=_SENDER), key=_KIND)
        return ready

    def take_senders(self) -> bytes | None:
        """A bit for each SU whose frames have come since the last call, if the socket was read."""
        senders, self._senders = self._senders, None
        if senders is None:
            return None
        bits = sum([1 << sender for sender in senders])
        return bits.to_bytes(-(-bits.bit_length() // 8))

    def _accept(self, frames: list[bytes]) -> None:
        self.socket_bytes += sum([meter.zmtp_bytes(len(frame), self._curve) for frame in frames])
        decode, messages = self._link.codec.decode, []
        for frame in frames:
            try:
                messages.append(decode(frame))
            except BadFrame as error:
                self._link.counts.reject(str(error))
        if self._senders is None:
            self._senders = set()
        self._senders.update(map(_SENDER, messages))
        self._file(messages)

    def _file(self, messages: list[Message]) -> None:
        now, su, arrivals, waiting = self._slot, self._su, self._arrivals, self._waiting
        for message in messages:
            sender, slot, phase = message.sender, message.slot, message.phase
            if slot == now:
                arrivals[phase] += 1
                if sender == su:
                    continue  # the relay's echo
                if phase >= self._closed_phase or message.serves_all_slot:
                    waiting[phase].append(message)
                else:
                    self._link.came_late(message)
            elif slot > now:
                if slot <= now + 2 and len(self._early) < _BATCH:
                    self._early.append(message)
                else:
                    self._link.counts.reject("future_slot")
            elif slot >= self._awake_since and sender != su:
                # Anything older was sent while this SU was down, and the monitor has counted it so.
                self._link.came_late(message)
