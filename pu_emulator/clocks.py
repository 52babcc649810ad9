"""The two ways in which slots pass. Each yields the record of one slot after another."""

import time
from collections import deque
from collections.abc import AsyncIterator, Sequence
from itertools import count
from typing import Any

from controlbus.messages import ACCESS_PHASE, CONTEND_PHASE, PROBE_PHASE, REPLY_PHASE, SENSE_PHASE
from controlbus.telemetry import Report, SlotRecord
from pu_emulator.exchange import Exchange, Peer
from pu_emulator.stage import EmulatorSettings, Stage
from pu_emulator.world import Opening, World

# In real time a report may trail its slot by this many before the SU counts as absent.
_GRACE_SLOTS = 2


class Clock:
    def __init__(
        self, exchange: Exchange, settings: EmulatorSettings, run_id: int, patience_s: float
    ) -> None:
        self.world = World(settings.world)
        self._exchange, self._settings = exchange, settings
        self._unplanned: list[str] = []
        self._stage = Stage(exchange, settings, run_id, patience_s, self._unplanned.append)
        self._reports: dict[int, dict[int, Report]] = {}
        self._socket_bytes = 0
        exchange.handlers["report"] = self._on_report

    def slots(self) -> AsyncIterator[SlotRecord]:
        raise NotImplementedError

    def _begin(self, opening: Opening, cast: list[Peer]) -> None:
        self._reports[opening.slot] = {}
        for peer in cast:
            snrs = self.world.snrs_for(peer.number, peer.snr_version)
            self._exchange.send(peer, "begin", opening.slot, opening.busy, snrs)

    def _close(self, opening: Opening, overran: bool = False) -> SlotRecord:
        exchange, stage = self._exchange, self._stage
        plant = {
            "socket_bytes": self._socket_bytes,
            "setup_bytes": stage.setup_bytes,
            "harness_bytes": exchange.harness_bytes,
            "overran": overran,
            "unplanned": list(dict.fromkeys(self._unplanned)),
        }
        self._socket_bytes = stage.setup_bytes = exchange.harness_bytes = 0
        self._unplanned.clear()
        reports = self._reports.pop(opening.slot)
        return self.world.close(opening, [reports[su] for su in opening.up if su in reports], plant)

    def _on_report(self, peer: Peer, message: Sequence[Any]) -> None:
        _, slot, fields, socket_bytes, setup_bytes, timed_out = message
        report = Report._make(fields)
        peer.snr_version = report.snr_version
        self._socket_bytes += socket_bytes
        self._stage.setup_bytes += setup_bytes
        if timed_out:
            self._unplanned.append(f"{peer.name} gave up waiting for a message")
        if slot in self._reports:
            self._reports[slot][peer.number] = report


class RealTime(Clock):
    """One tick a slot. The SUs time the phases themselves, and nobody is waited for."""

    async def slots(self) -> AsyncIterator[SlotRecord]:
        await self._stage.assemble()
        slot_s, due = self._settings.slot_s, 0.0
        unclosed: deque[tuple[Opening, bool]] = deque()
        for slot in count():
            opening = self.world.open(slot)
            cast = await self._stage.prepare(opening)
            now = time.monotonic()
            # A clock that has fallen behind slips. Catching up would shorten the next slots.
            overran = slot > 0 and now > due + 0.1 * slot_s
            due = (now if overran or slot == 0 else due) + slot_s
            self._begin(opening, cast)
            unclosed.append((opening, overran))
            await self._exchange.serve_through(due)
            while unclosed and (
                len(unclosed) > _GRACE_SLOTS
                or len(self._reports[unclosed[0][0].slot]) >= len(unclosed[0][0].up)
            ):
                yield self._close(*unclosed.popleft())


class Lockstep(Clock):
    """A phase ends when everybody in it has answered, saying how many messages it sent.

    The next tick tells each SU how many to expect, so the barrier costs O(M). Phases that nobody
    wants are skipped. The emulator never learns what the messages say.
    """

    async def slots(self) -> AsyncIterator[SlotRecord]:
        self._exchange.handlers["done"] = self._on_done
        self._awaited: dict[int, Peer] = {}
        self._round = (-1, -1)
        await self._stage.assemble()
        for slot in count():
            opening = self.world.open(slot)
            await self._play(opening, await self._stage.prepare(opening))
            yield self._close(opening)

    async def _play(self, opening: Opening, cast: list[Peer]) -> None:
        self._broadcasts, self._probed, self._retuned = 0, False, False
        self._votes: dict[int, int] = {}
        self._own = dict.fromkeys([peer.number for peer in cast], 0)
        self._wants: dict[int, int] = {}
        self._begin(opening, cast)
        cast = await self._barrier(opening.slot, CONTEND_PHASE, cast, cast)
        relayed, send = self._settings.relayed, self._exchange.send
        for phase in range(PROBE_PHASE, ACCESS_PHASE + 1):
            if phase == SENSE_PHASE and self._retuned:
                await self._stage.retune(cast)
                cast = [peer for peer in cast if not peer.lost]
            if phase == REPLY_PHASE:
                called = cast if self._probed else []
            else:
                called = [peer for peer in cast if self._wants[peer.number] == phase]
            for peer in called:
                expected = self._broadcasts + self._votes.get(peer.channel, 0)
                expected -= 0 if relayed else self._own[peer.number]
                send(peer, "step", opening.slot, phase, expected)
            if called:
                cast = await self._barrier(opening.slot, phase, called, cast)

    async def _barrier(
        self, slot: int, phase: int, called: list[Peer], cast: list[Peer]
    ) -> list[Peer]:
        """Returns the cast without those who did not answer."""
        self._round = slot, phase
        awaited = self._awaited = {peer.number: peer for peer in called}
        if await self._exchange.serve_until(lambda: not awaited, self._settings.timeout_s):
            return cast
        self._awaited = {}
        for peer in awaited.values():
            self._stage.lose(peer)
        return [peer for peer in cast if peer.number not in awaited]

    def _answered(self, peer: Peer, slot: int, phase: int) -> bool:
        peer.lost = False  # if it had timed out, it is back from the next slot on
        if self._round != (slot, phase) or self._awaited.get(peer.number) is not peer:
            return False
        del self._awaited[peer.number]
        return True

    def _on_done(self, peer: Peer, message: Sequence[Any]) -> None:
        _, slot, phase, broadcasts, votes, channel, wants, probed = message
        if channel != peer.channel:
            peer.channel, self._retuned = channel, True
        if self._answered(peer, slot, phase):
            self._broadcasts += broadcasts
            if votes:
                self._votes[channel] = self._votes.get(channel, 0) + votes
            self._own[peer.number] += broadcasts + votes
            self._wants[peer.number] = wants
            self._probed |= probed

    def _on_report(self, peer: Peer, message: Sequence[Any]) -> None:
        super()._on_report(peer, message)
        self._answered(peer, message[1], ACCESS_PHASE)
