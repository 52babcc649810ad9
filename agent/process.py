"""The SU process: it runs one Station over ZeroMQ, in lockstep or by the clock."""

import asyncio
import json
import time
from collections.abc import Sequence
from typing import Any

from agent.inbox import Inbox
from agent.settings import AgentSettings
from agent.station import Station
from controlbus import meter
from controlbus.messages import (
    ACCESS_PHASE,
    CONTEND_PHASE,
    PROBE,
    PROBE_PHASE,
    REPLY_PHASE,
    VOTE,
    Message,
)
from controlbus.node import BusNode
from controlbus.telemetry import OwnSnrs
from sensing_game.bargaining import payoffs

# When each phase starts, as a part of the slot. Contention and sensing carry the most messages.
PHASE_STARTS = (0.0, 0.28, 0.40, 0.54, 0.66, 0.86)


class SuProcess(BusNode):
    _station: Station | None = None
    _run: dict[str, Any]

    async def serve(self) -> str | None:
        upcoming: Sequence[Any] | None = None
        while True:
            message, upcoming = upcoming or await self.uplink.receive(), None
            word = message[0]
            if word == "step":
                await self._step(*message[1:])
            elif word == "begin" and self._run["realtime"]:
                upcoming = await self._play_in_real_time(message)
            elif word == "begin":
                self._done(CONTEND_PHASE, self._begin(*message[1:]))
            elif word == "wire":
                await self.wire(message)
            elif word == "welcome":
                self._welcome(*message[1:])
            elif word == "reset":
                self._station = None
                return None
            elif word == "stop":
                return str(message[1])

    def _welcome(self, run: dict[str, Any], plain: dict[str, Any]) -> None:
        if self._station is not None and run["id"] == self._run["id"]:
            return  # only the sockets are new
        print(json.dumps({"run": run, "settings": plain}), flush=True)
        settings = AgentSettings.revive(plain)
        self._run, self._slot_s = run, settings.rules.slot_s
        self._station = Station(settings, run["id"])
        self._inbox = Inbox(settings.su, self._station.link, self.security.curve)
        self._timed_out = False
        self._snrs: OwnSnrs | None = None
        self.uplink.silence_s = run["silence_s"]
        # Whatever these import is imported now, before the clock runs.
        payoffs([settings.rules.true_log_fa(1.0, 1)], settings.rules.mac)

    def _begin(self, slot: int, busy: bytes, snrs: Sequence[Any] | None) -> list[Message]:
        station = self._station
        assert station is not None
        if snrs is not None:
            if self._snrs is None:
                print(json.dumps({"own_snrs": OwnSnrs._make(snrs)._asdict()}), flush=True)
            self._snrs = OwnSnrs._make(snrs)
        out = station.begin(slot, busy, self._snrs)
        self._inbox.open(slot)
        self._publish(station, out)
        return out

    async def _step(self, slot: int, phase: int, expected: int) -> None:
        station = self._station
        if station is None or slot != station.knowledge.slot:
            return
        if not await self._inbox.gather(self.port.incoming, phase, expected, self._run["wait_s"]):
            self._timed_out = True
        out = self._advance(station, phase)
        if phase != ACCESS_PHASE:
            self._done(phase, out)

    async def _play_in_real_time(self, tick: Sequence[Any]) -> Sequence[Any] | None:
        """Play the newest slot. Returns a harness message that came meanwhile and is not done."""
        while (newer := self.uplink.take()) is not None:
            if newer[0] == "begin":
                tick = newer if newer[3] is not None else (*newer[:3], tick[3])
            elif newer[0] == "wire":
                await self.wire(newer)
            else:
                return newer
        start, station = time.monotonic(), self._station
        assert station is not None
        self._begin(*tick[1:])
        probing = not station.eager
        for phase in range(PROBE_PHASE, ACCESS_PHASE + 1):
            if phase == station.wants or (phase == REPLY_PHASE and probing):
                await asyncio.sleep(start + PHASE_STARTS[phase] * self._slot_s - time.monotonic())
                # After a pause the socket holds later slots, which must wait for their tick.
                if time.monotonic() < start + 2 * self._slot_s:
                    self._inbox.drain(self.port.incoming)
                self._advance(station, phase)
        self.port.read_subscriptions()
        return None

    def _advance(self, station: Station, phase: int) -> list[Message]:
        inbox = self._inbox
        if phase != ACCESS_PHASE:
            out = station.step(phase, inbox.take(phase))
            self._publish(station, out)
            return out
        report = station.finish(inbox.take(phase))
        plant = inbox.socket_bytes, self.port.take_setup_bytes(), self._timed_out
        self.uplink.send("report", station.knowledge.slot, report, *plant)
        inbox.socket_bytes, self._timed_out = 0, False
        return []

    def _publish(self, station: Station, out: list[Message]) -> None:
        if self.port.channel != station.knowledge.channel:
            self.port.tune(station.knowledge.channel)
        for frame in station.link.frames if out else ():
            self.port.publish(frame)
            if self._run["relayed"]:  # no SU reads this copy, and the relay counts nothing
                self._inbox.socket_bytes += meter.zmtp_bytes(len(frame), self.security.curve)

    def _done(self, phase: int, out: list[Message]) -> None:
        station = self._station
        assert station is not None
        kinds = [message[0] for message in out]
        votes, knowledge = kinds.count(VOTE), station.knowledge
        sent = len(kinds) - votes, votes
        self.uplink.send(
            "done", knowledge.slot, phase, *sent, knowledge.channel, station.wants, PROBE in kinds
        )
