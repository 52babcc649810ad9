"""The clock that waits for every SU in every phase, so that the scenario fixes the run."""

import time
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import suppress

from controlbus.driver import PULSE_S
from controlbus.harness.messages import Answers, Begin, Done, GoOn, SlotReport, Step, Tick
from controlbus.harness.standstill import SILENT_S
from controlbus.harness.telemetry import SlotRecord
from controlbus.harness.waiting import Wait, listed
from controlbus.names import RELAY
from controlbus.slot import ACCESS_PHASE, CONTEND_PHASE, SENSE_PHASE, SLOT, Phase, Who
from pu_emulator.clock.clocks import Clock
from pu_emulator.clock.exchange import Peer, RunFailed
from pu_emulator.world import SlotStart

_LAST_REPORTS_S = 2.0


class _Turnout:
    """What the SUs have said so far of one slot. They never say what their messages hold."""

    def __init__(self, silent: set[int]) -> None:
        self.latest: dict[int, Done] = {}
        self.silent = silent
        """The SUs that have said that they need no turn in the contend phase."""
        self.retuned = self._asked = False
        self._broadcasts = 0
        self._to_channel: defaultdict[int, int] = defaultdict(int)
        self._sent_by: defaultdict[int, int] = defaultdict(int)

    def add(self, peer: Peer, done: Done) -> None:
        self.latest[peer.number] = done
        self._asked |= done.asked
        self._broadcasts += done.broadcasts
        self._to_channel[done.channel] += done.to_channel
        self._sent_by[peer.number] += done.broadcasts + done.to_channel

    def pick(self, phase: Phase, who: Who, peers: list[Peer]) -> list[Peer]:
        return phase.pick(who, peers, self._turns_of, self._asked)

    def expected_by(self, peer: Peer, relayed: bool) -> int:
        """The frames that are on their way to this SU, or have reached it. A relay echoes."""
        own = 0 if relayed else self._sent_by[peer.number]
        return self._broadcasts + self._to_channel[peer.channel] - own

    def silent_next(self) -> set[int]:
        """The SUs that need not be woken for the next slot's contend phase. Ask after sensing."""
        if any(done.broadcasts for done in self.latest.values()):
            return set()
        return {su for su, done in self.latest.items() if done.silent_next}

    def _turns_of(self, peer: Peer) -> tuple[int, ...]:
        if peer.number in self.latest:
            return self.latest[peer.number].turns
        return () if peer.number in self.silent else (CONTEND_PHASE,)


class Lockstep(Clock):
    """The clock whose phase ends when every SU in it has said how many messages it sent.

    The next tick tells each SU how many to expect, so the barrier costs O(M). An SU is woken only
    for a phase in which it may speak. Any other of which it is told is put off, and goes with its
    next tick, so a slot is recorded after the next one's sensing.
    """

    async def slots(self) -> AsyncIterator[SlotRecord]:
        self._exchange.handle(Answers, self._on_answers)
        self._put_off: defaultdict[int, list[Begin | Step]] = defaultdict(list)
        self._awaited: dict[int, Peer] = {}
        self._round = (-1, -1)
        self._exchange.on_rejoin.append(lambda earlier: self._awaited.pop(earlier.number, None))
        await self._membership.assemble()
        opening = self.world.open(0)
        while True:
            self._members = await self._membership.prepare(opening)
            self._put_off.clear()  # of SUs that were lost
            await self._play(opening, silent=set())
            while (following := self._open_next(opening)) and self._can_run_on(following):
                try:
                    await self._run_on(following)
                except RunFailed:
                    if await self._last_reports(opening):
                        yield self._close(opening)
                    raise
                yield self._close(opening)
                opening = following
            await self._call(self._members, opening.slot, ACCESS_PHASE)
            yield self._close(opening)
            opening = following or await self._open_after(opening)

    async def _open_after(self, closed: SlotStart) -> SlotStart:
        return self.world.open(closed.slot + 1)

    def _open_next(self, opening: SlotStart) -> SlotStart | None:
        """The next slot, if it is sure to come: no frame may be sent that the record leaves out."""
        all_asleep = all(done.asleep for done in self._turnout.latest.values())
        can_open = self.world.can_open_next(opening.slot, all_asleep, self._turnout.retuned)
        return self.world.open(opening.slot + 1) if can_open else None

    def _can_run_on(self, following: SlotStart) -> bool:
        """Whether the next slot may begin before this one's reports are in.

        A broken link is mended between two slots, when no frame is under way.
        """
        return (
            bool(self._members)
            and not self._stood_still
            and self._membership.is_ready_for(following)
        )

    async def _run_on(self, following: SlotStart) -> None:
        same_snrs = following.placement is None
        await self._play(following, self._turnout.silent_next() if same_snrs else set())

    async def _play(self, opening: SlotStart, silent: set[int]) -> None:
        turnout = self._turnout = _Turnout(silent)
        self._stood_still = False
        self._reports[opening.slot] = {}
        for phase in SLOT:
            if phase.number == SENSE_PHASE and turnout.retuned:
                await self._membership.retune(self._members)
                self._members = [peer for peer in self._members if not peer.lost]
            for peer in turnout.pick(phase, phase.told, self._members):
                self._put_off[peer.number].append(self._order(peer, opening, phase.number))
            if speakers := turnout.pick(phase, phase.speakers, self._members):
                await self._call(speakers, opening.slot, phase.number)

    def _order(self, peer: Peer, opening: SlotStart, phase: int) -> Begin | Step:
        if phase == CONTEND_PHASE:
            return self._begin(opening, peer)
        if self._membership.relay_is_out:
            return Step(opening.slot, phase, expected=0)
        return Step(opening.slot, phase, self._turnout.expected_by(peer, self._settings.relayed))

    async def _call(self, called: list[Peer], slot: int, phase: int) -> None:
        """Tick these SUs, and wait for their answers.

        Whoever does not answer, or has its sockets replaced, is a member no longer.
        """
        exchange, membership = self._exchange, self._membership
        half_s = self._settings.timeout_s / 2
        for peer in called:
            exchange.send(peer, Tick(self._put_off.pop(peer.number)))
        self._round = slot, phase
        awaited = self._awaited = {peer.number: peer for peer in called if not peer.lost}
        wait = Wait(self._describe_wait)
        # Long enough to know whether it is the relay that is silent.
        first_s = max(half_s, SILENT_S + 2 * PULSE_S) if self._settings.relayed else half_s
        await exchange.serve_until(lambda: not awaited or membership.relay_is_out, first_s, wait)
        if awaited:
            self._stood_still = True
            rest_s = 2 * half_s if membership.relay_is_out else half_s
            membership.leave_silent_relay()
            for peer in awaited.values():
                exchange.send(peer, GoOn())
            wait = Wait(self._describe_wait)  # so far they may have been waiting for the relay
            # An SU that waits for messages looks for that order at each pulse.
            await exchange.serve_until(lambda: not awaited, max(rest_s, 2 * PULSE_S), wait)
        self._awaited = {}
        for peer in awaited.values():
            exchange.lose(peer)
        self._members = [peer for peer in self._members if not peer.lost]

    def _describe_wait(self) -> str:
        (slot, _), names = self._round, [peer.name for peer in self._awaited.values()]
        if self._exchange.outages.relay.is_overdue and not self._membership.relay_is_out:
            names = [RELAY]
        return f"slot {slot} is waiting for {listed(names)}"

    async def _last_reports(self, opening: SlotStart) -> bool:
        """Whether this slot can still be recorded whole, after a failure in the next."""
        reports, members = self._reports[opening.slot], self._members
        for peer in members:
            if peer.number in self._put_off:
                access, *_ = self._put_off[peer.number]
                self._exchange.send(peer, Tick([access]))
        wait = Wait(lambda: f"waiting for the reports of slot {opening.slot}")
        for _ in members:  # each of them may fail too
            with suppress(RunFailed):
                return await self._exchange.serve_until(
                    lambda: len(reports) >= len(members), _LAST_REPORTS_S, wait
                )
        return len(reports) >= len(members)

    def _on_answers(self, peer: Peer, message: Answers) -> None:
        peer.lost = False  # if it had timed out, it is back from the next slot on
        is_awaited = self._awaited.get(peer.number) is peer
        awaited_slot, _ = self._round
        for answer in message.answers:
            if isinstance(answer, SlotReport):
                self._on_report(peer, answer)
                played = answer.slot, ACCESS_PHASE
            else:
                self._on_done(peer, answer, is_awaited and answer.slot == awaited_slot)
                played = answer.slot, answer.phase
            if is_awaited and played == self._round:
                self._awaited.pop(peer.number, None)

    def _on_done(self, peer: Peer, done: Done, in_time: bool) -> None:
        if done.channel != peer.channel:
            peer.channel, self._turnout.retuned = done.channel, True
        if not in_time:
            return
        self._turnout.add(peer, done)
        # Only a late message, in a run that has already met trouble, can bring this about.
        speaks = done.phase == CONTEND_PHASE and (done.broadcasts or done.turns)
        if speaks and peer.number in self._turnout.silent:
            self._blame(peer, done.slot, "was not silent, as it had said it would be")


class Paced(Lockstep):
    """Lockstep with no slot shorter than its length in real time: slow enough to watch."""

    async def _play(self, opening: SlotStart, silent: set[int]) -> None:
        self._earliest_end = time.monotonic() + self._settings.slot_s
        await super()._play(opening, silent)

    def _open_next(self, opening: SlotStart) -> None:
        """No slot is opened early, so that a fault that is injected meanwhile can act in it."""

    async def _open_after(self, closed: SlotStart) -> SlotStart:
        await self._exchange.serve_through(self._earliest_end)
        return await super()._open_after(closed)
