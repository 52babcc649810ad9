"""A simulation whose SUs remember what they did, since most branches leave most SUs alike."""

from collections import deque
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from operator import methodcaller
from typing import Any

from msgspec.structs import replace

from controlbus.faults import Fate, FateOf
from controlbus.harness.telemetry import OwnSnrs, Report, Spectrum
from controlbus.messages import TO_ALL, TO_CHANNEL, Message
from controlbus.slot import ACCESS_PHASE
from deploy.engines.sim import SimulatedSu, Simulation, Su
from deploy.plan import Plan
from deploy.state import StateOf

MOST_REMEMBERED = 10_000
"""Of each thing that is kept only to save time. At this number all are forgotten."""

Call = Callable[[SimulatedSu], Any]


@dataclass(slots=True)
class _Point:
    """An SU after some calls in one slot: what the last gave, and where each further one led."""

    answer: Any
    channel: int
    turns: Collection[int]
    snr_version: int
    asks: dict[Hashable, list[Message]] = field(default_factory=dict)
    """By a call's arguments: the copies whose fates it asks for, which no answer changes."""
    after: dict[tuple[Hashable, tuple[Fate, ...]], "_Point"] = field(default_factory=dict)


class RememberingSu:
    """Stands in for an SU, which it calls only for what that has not done from this state before.

    It must be given a state before each slot.
    """

    def __init__(self, real: SimulatedSu) -> None:
        self.su, self._real, self.blank = real.su, real, real.take()
        self._starts: dict[bytes, _Point] = {}
        self._states: dict[bytes, bytes] = {}
        self._points = 0
        self._real_is_at: _Point | None = None
        self._fates: deque[Fate] = deque()
        self._asked: list[tuple[Message, Fate]] = []

    def lend_real(self) -> StateOf:
        """The real SU's state, for a caller that will change it."""
        self._real_is_at = None
        return self._real.state

    def take(self) -> bytes:
        return self._state

    def put(self, state: bytes) -> None:
        if self._points > MOST_REMEMBERED:
            self._starts, self._states, self._points = {}, {}, 0
        if state not in self._starts:
            self._real.put(state)
            self._starts[state] = self._note(None)
        self._state = state
        self._calls: list[tuple[Call, tuple[Fate, ...]]] = []
        self._go_to(self._starts[state])

    def open(
        self, slot: int, spectrum: Spectrum, snrs: OwnSnrs | None, fate_of: FateOf | None
    ) -> list[Message]:
        assert fate_of is not None
        self._fate_of = fate_of
        # All else that it is given follows from its state and the slot.
        arguments = slot, tuple((spectrum.receipts or {}).items())
        sent: list[Message] = self._call(
            arguments, methodcaller("open", slot, spectrum, snrs, self._fate_for_real)
        )
        return sent

    def step(self, phase: int, arrived: list[Message]) -> list[Message]:
        sent: list[Message] = self._call(
            (phase, *self._of_use(arrived)), methodcaller("step", phase, arrived)
        )
        return sent

    def finish(self, arrived: list[Message]) -> Report:
        def report_and_state(real: SimulatedSu) -> tuple[Report, bytes]:
            report, state = real.finish(arrived), real.take()
            return _without_counts(report), self._states.setdefault(state, state)

        answer: tuple[Report, bytes] = self._call(
            (ACCESS_PHASE, *self._of_use(arrived)), report_and_state
        )
        report, self._state = answer
        return report

    def close(self) -> None:
        """Does nothing, since an instance that can be copied has started nothing."""

    def _of_use(self, arrived: list[Message]) -> list[Message]:
        """A message for another SU makes a difference only by the time that it takes."""
        if self._real.link.reception is not None:
            return arrived
        return [x for x in arrived if x.address in (TO_ALL, TO_CHANNEL, self.su)]

    def _call(self, arguments: Hashable, call: Call) -> Any:
        here = self._point
        asks = here.asks.get(arguments, ())
        fates = tuple([self._fate_of(self.su, message) for message in asks])
        if (after := here.after.get((arguments, fates))) is None:
            if self._real_is_at is not here:
                self._real_is_at = None
                self._real.put(self._state)
                for earlier in self._calls:
                    self._call_real(*earlier)
            after = self._note(self._call_real(call, fates))
            here.asks[arguments] = [message for message, _ in self._asked]
            fates = tuple([fate for _, fate in self._asked])
            here.after[arguments, fates] = after
        self._calls.append((call, fates))
        self._go_to(after)
        return after.answer

    def _call_real(self, call: Call, fates: tuple[Fate, ...]) -> Any:
        self._real_is_at, self._fates, self._asked = None, deque(fates), []
        return call(self._real)

    def _fate_for_real(self, su: int, message: Message) -> Fate:
        """The caller is asked only once about each copy."""
        fate = self._fates.popleft() if self._fates else self._fate_of(su, message)
        self._asked.append((message, fate))
        return fate

    def _note(self, answer: Any) -> _Point:
        real, self._points = self._real, self._points + 1
        self._real_is_at = _Point(answer, real.channel, real.turns, real.snr_version)
        return self._real_is_at

    def _go_to(self, point: _Point) -> None:
        self._point = point
        self.channel, self.turns, self.snr_version = point.channel, point.turns, point.snr_version


class RememberingSimulation(Simulation):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        sus = range(1, len(plan.initial_channels) + 1)
        self.remembering = {su: RememberingSu(self.new_su(su)) for su in sus}

    def start(self, su: int) -> Su:
        started = self.sus[su] = self.remembering[su]
        started.put(started.blank)
        return started


def _without_counts(report: Report) -> Report:
    """The report as the checks need it, so that more of them are equal."""
    notes = report.notes and replace(report.notes, fates={}, airtime_s=0.0)
    return replace(report, sent=[], heard=[], fa_counts=None, notes=notes)
