"""The guard that each value of `bus.guard` gives. Only `strict` keeps the PU limit under faults."""

from collections.abc import Sequence

from agent.guard import Guard, Promise
from agent.settings import ProtocolSettings
from agent.view import View

Spans = Sequence[tuple[int, int]]


class StrictGuard(Guard):
    """Keeps its count of the sharers, which would otherwise dominate a slot of a large network.

    The count stands until a promise names a new channel, lapses or is renewed after a lapse, or the
    roster changes.
    """

    SETTINGS = "_edges"
    CACHES = "_count _counted_channel _counted_slots"

    def __init__(self, su: int, su_spans: Spans, settings: ProtocolSettings, view: View) -> None:
        super().__init__(su, su_spans, settings)
        self._edges = {edge for span in su_spans for edge in span}
        self.drop_caches()

    def drop_caches(self) -> None:
        self._count = self._counted_channel = 0
        self._counted_slots = range(0)

    def hear(self, promises: Sequence[Promise]) -> None:
        others, counted_in = self._others, self._counted_slots.start
        for promise in promises:
            other = others[promise.sender]
            if promise.channel != other.channel or other.through < counted_in:
                self._counted_slots = range(0)
                break
        super().hear(promises)

    def sharers(self, slot: int, channel: int) -> int:
        if channel != self._counted_channel or slot not in self._counted_slots:
            self._count, self._counted_channel = super().sharers(slot, channel), channel
            lapses = [x.through + 1 for x in self._others.values() if x.through >= slot]
            edges = [edge for edge in self._edges if edge > slot]
            self._counted_slots = range(slot, min(lapses + edges, default=slot + 1))
        return self._count


class ForgetfulGuard(Guard):
    """Takes an SU that has long been silent for dead, though it may only be cut off."""

    def __init__(self, su: int, su_spans: Spans, settings: ProtocolSettings, view: View) -> None:
        super().__init__(su, su_spans, settings)
        self._heard: dict[int, int] = {}

    def start(self, slot: int) -> None:
        super().start(slot)
        self._heard = {su: max(other.first, slot) for su, other in self._others.items()}

    def hear(self, promises: Sequence[Promise]) -> None:
        super().hear(promises)
        for promise in promises:
            self._heard[promise.sender] = max(self._heard[promise.sender], promise.slot)

    def sharers(self, slot: int, channel: int) -> int:
        since = slot - self._settings.silence_slots
        return 1 + sum(self._heard[su] > since for su in self._others_sharing(slot, channel))


class NoGuard(Guard):
    """The paper's SU: it always votes, and shares the limit with the SUs in its view."""

    def __init__(self, su: int, su_spans: Spans, settings: ProtocolSettings, view: View) -> None:
        super().__init__(su, su_spans, settings)
        self._view = view

    def sharers(self, slot: int, channel: int) -> int:
        return len(self._view.members(channel))

    def may_vote(self, slot: int, channel: int) -> bool:
        return True


GUARDS: dict[str, type[StrictGuard | ForgetfulGuard | NoGuard]] = {
    "strict": StrictGuard,
    "forget": ForgetfulGuard,
    "off": NoGuard,
}
