"""Sorts the frames on an SU's subscriber into the phases that they belong to."""

from operator import itemgetter

from controlbus import meter
from controlbus.codec import BadFrame
from controlbus.driver import PULSE_S, Reader
from controlbus.link import Link
from controlbus.messages import BEACON, SENSE_PHASE, Message

# A flood must not keep an SU from its slot, nor fill its memory.
_BATCH = 50_000


class Inbox:
    def __init__(self, su: int, link: Link, curve: bool) -> None:
        self.socket_bytes = 0
        self._su, self._link, self._curve = su, link, curve
        self._slot = self._awake_since = -2
        self._closed_phase = 0
        self._waiting: list[Message] = []
        self._early: list[Message] = []
        self._arrivals = [0] * (SENSE_PHASE + 1)

    def open(self, slot: int) -> None:
        if slot != self._slot + 1:
            self._awake_since = slot
        self._slot, self._closed_phase = slot, 0
        self._arrivals = [0] * (SENSE_PHASE + 1)
        early, self._early, self._waiting = self._early, [], []
        for message in early:
            self._file(message)

    def drain(self, reader: Reader) -> None:
        for _ in range(_BATCH):
            frame = reader.take()
            if frame is None:
                return
            self._accept(frame)

    async def gather(self, reader: Reader, phase: int, expected: int, timeout_s: float) -> bool:
        """Wait until `expected` frames from before `phase` have come in this slot."""
        waited_s = 0.0
        while (missing := expected - sum(self._arrivals[:phase])) > 0:
            for _ in range(missing):
                frame = reader.take()
                if frame is None:
                    if not await reader.wait():
                        waited_s += PULSE_S
                        if waited_s > timeout_s:
                            return False
                    break
                self._accept(frame)
        return True

    def take(self, phase: int) -> list[Message]:
        """What was sent before `phase`, in an order that does not depend on arrival."""
        self._closed_phase = phase
        ready = [message for message in self._waiting if message[3] < phase]
        if len(ready) == len(self._waiting):
            self._waiting = []
        else:
            self._waiting = [message for message in self._waiting if message[3] >= phase]
        ready.sort(key=_ORDER)
        return ready

    def _accept(self, frame: bytes) -> None:
        self.socket_bytes += meter.zmtp_bytes(len(frame), self._curve)
        try:
            self._file(self._link.codec.decode(frame))
        except BadFrame as error:
            self._link.reject(error.args[0])

    def _file(self, message: Message) -> None:
        kind, sender, slot, phase, _, _ = message
        if slot == self._slot:
            self._arrivals[phase] += 1
            if sender == self._su:
                return  # the relay's echo
            # ANNOUNCE and BEACON serve at any point of their slot.
            if phase >= self._closed_phase or kind <= BEACON:
                self._waiting.append(message)
            else:
                self._link.count(message, "late")
        elif slot > self._slot:
            if slot <= self._slot + 2 and len(self._early) < _BATCH:
                self._early.append(message)
            else:
                self._link.reject("future_slot")
        elif slot >= self._awake_since and sender != self._su:
            # Anything older was sent while this SU was down, and the monitor has counted it so.
            self._link.count(message, "late")


_ORDER = itemgetter(3, 1, 0)
