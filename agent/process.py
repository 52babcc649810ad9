"""The SU process: it runs one Station over ZeroMQ, in lockstep or by the clock."""

import asyncio
import time
from collections.abc import Callable
from operator import attrgetter

from msgspec import json, msgpack, structs

from agent.inbox import Inbox
from agent.radio import DrivenRadio
from agent.settings import AgentSettings
from agent.station import Station
from controlbus import meter
from controlbus.driver import NodeOptions
from controlbus.harness.messages import (
    Answers,
    Begin,
    Close,
    Done,
    FromEmulator,
    Present,
    Ready,
    Relink,
    Reset,
    RunFacts,
    SlotReport,
    Step,
    Stop,
    Tick,
    Welcome,
    Wire,
)
from controlbus.harness.node import BusNode, Describe
from controlbus.messages import Message
from controlbus.names import node_number
from controlbus.security import Context, Security
from controlbus.slot import ACCESS_PHASE, CONTEND_PHASE, SENSE_PHASE, SLOT
from sensing_game.bargaining import payoffs
from sensing_game.host import Host
from sensing_game.rules import Rules


class SuProcess(BusNode):
    """Drives a Station: the emulator's ticks and the other SUs' frames in, frames and reports out.

    The station is made when the emulator's welcome brings the settings, and outlives the sockets.
    """

    def __init__(
        self,
        context: Context,
        security: Security,
        options: NodeOptions,
        make_radio: Callable[[int, AgentSettings], DrivenRadio],
        make_host: Callable[[Rules, int], Host | None],
    ) -> None:
        super().__init__(context, security, options)
        self._make_radio, self._make_host = make_radio, make_host
        self._station: Station | None = None
        self._run: RunFacts

    async def run(self, describe: Describe) -> int:
        try:
            return await super().run(describe)
        finally:
            self._drop_station()

    async def serve(self) -> Stop | None:
        upcoming: FromEmulator | None = None
        while True:
            message, upcoming = upcoming or await self.uplink.receive(), None
            match message:
                case Tick(orders=orders):
                    await self._tick(orders)
                case Begin():
                    upcoming = await self._play_in_real_time(message)
                case Wire() | Relink():
                    self.wire(message)
                case Welcome():
                    self._welcome(message)
                    self.uplink.send(Ready())
                case Close():
                    self._drop_station()
                    self.uplink.send(Ready())
                case Reset():
                    self._drop_station()
                    return None
                case Stop():
                    return message

    def _drop_station(self) -> None:
        if self._station is not None:
            self._station.close()
        self._station = None

    def _welcome(self, welcome: Welcome) -> None:
        run, su = welcome.run, node_number(self._options.name)
        if self._station is not None and run.id == self._run.id:
            return  # only the sockets are new
        self._drop_station()
        settings = msgpack.decode(welcome.agent_settings, type=AgentSettings)
        own = {"su": su, "initial_channel": welcome.initial_channel}
        self._log({"run": run, "settings": own | structs.asdict(settings)})
        self._run, self._slot_s = run, settings.rules.slot_s
        self._subscribes = settings.rules.mode.subscribes_to_votes
        self._radio = self._make_radio(su, settings)
        host = self._make_host(settings.rules, settings.draw_seed)
        self._station = Station(su, welcome.initial_channel, settings, self._radio, run.id, host)
        self._inbox = Inbox(su, self._station.link, self.security.curve)
        self._timed_out, self._injected_version = False, 0
        self.uplink.silence_s = run.silence_s
        self._log({"own_snrs": welcome.snrs and structs.asdict(welcome.snrs)})
        self._station.prepare(welcome.first_slot, welcome.snrs)
        # Whatever these import is imported now, before the clock runs.
        payoffs([settings.rules.true_log_fa(1.0, 1)], settings.rules.mac)

    def _begin(self, begin: Begin) -> list[Message]:
        station = self._station
        assert station is not None
        if begin.injected is not None and begin.injected[0] != self._injected_version:
            self._injected_version, faults = begin.injected
            station.link.fates.set_injected(faults)
            self._log({"slot": begin.slot, "injected": faults})
        self._radio.advance(begin.slot, begin.spectrum)
        out = station.begin(begin.slot, begin.snrs)
        self._inbox.open(begin.slot)
        self._publish(station, out)
        return out

    async def _tick(self, orders: list[Begin | Step]) -> None:
        station = self._station
        answers: list[Done | SlotReport] = []
        try:
            for order in orders:
                if isinstance(order, Begin):
                    answers.append(self._done(CONTEND_PHASE, self._begin(order)))
                elif station is not None and order.slot == station.knowledge.slot:
                    await self._gather(order)
                    answers.append(self._step(station, order.phase))
        finally:
            self.uplink.send(Answers(answers))

    def _step(self, station: Station, phase: int) -> Done | SlotReport:
        if phase == ACCESS_PHASE:
            return self._finish(station)
        return self._done(phase, self._play(station, phase))

    async def _gather(self, step: Step) -> None:
        """Wait for the messages that a step expects.

        A slow machine is no lost message, so only the emulator can tell the SU to give up.
        """
        inbox, incoming = self._inbox, self.port.incoming
        missing = missing_at_pulse = inbox.collect(incoming, step.phase, step.expected)
        while missing:
            is_pulse = not await incoming.wait()
            missing = inbox.collect(incoming, step.phase, step.expected)
            if is_pulse and 0 < missing < missing_at_pulse:
                missing_at_pulse = missing
                self.uplink.send(Present())
            elif is_pulse and missing and self.uplink.has_message():
                inbox.give_up(missing)
                self._timed_out = True
                return

    async def _play_in_real_time(self, begin: Begin) -> FromEmulator | None:
        """Play the newest slot. Returns a harness message that came meanwhile and is not done."""
        while (newer := self.uplink.take()) is not None:
            if isinstance(newer, Begin):
                begin = newer  # it repeats whatever the SU has not reported having
            elif isinstance(newer, Wire | Relink):
                self.wire(newer)
            else:
                return newer
        start, station = time.monotonic(), self._station
        assert station is not None
        self._begin(begin)
        for phase in SLOT[1:]:
            if phase.pick(
                phase.told, [station], attrgetter("top.turns"), station.top.asks_for_replies
            ):
                await asyncio.sleep(start + phase.start * self._slot_s - time.monotonic())
                # After a pause the socket holds later slots, which must wait for their tick.
                if time.monotonic() < start + 2 * self._slot_s:
                    self._inbox.drain(self.port.incoming)
                if phase.number == ACCESS_PHASE:
                    self.uplink.send(self._finish(station))
                else:
                    self._play(station, phase.number)
        self.port.read_subscriptions()
        return None

    def _play(self, station: Station, phase: int) -> list[Message]:
        out = station.step(phase, self._inbox.take(phase))
        self._publish(station, out)
        return out

    def _finish(self, station: Station) -> SlotReport:
        inbox = self._inbox
        report = SlotReport(
            slot=station.knowledge.slot,
            report=station.finish(inbox.take(ACCESS_PHASE)),
            socket_bytes=inbox.socket_bytes,
            setup_bytes=self.port.take_setup_bytes(),
            timed_out=self._timed_out,
            heard_from=inbox.take_senders(),
            injected_version=self._injected_version,
        )
        inbox.socket_bytes, self._timed_out = 0, False
        return report

    def _publish(self, station: Station, out: list[Message]) -> None:
        if self._subscribes and self.port.channel != station.knowledge.channel:
            self.port.tune(station.knowledge.channel)
        for frame in map(station.link.codec.encode, out):
            self.port.publish(frame)
            if self._run.relayed:  # no SU reads this copy, and the relay counts nothing
                self._inbox.socket_bytes += meter.zmtp_bytes(len(frame), self.security.curve)

    def _done(self, phase: int, out: list[Message]) -> Done:
        station = self._station
        assert station is not None
        filtered_kinds = station.link.codec.dialect.filtered_kinds
        to_channel = sum([message.kind in filtered_kinds for message in out])
        return Done(
            slot=station.knowledge.slot,
            phase=phase,
            broadcasts=len(out) - to_channel,
            to_channel=to_channel,
            channel=self.port.channel,
            turns=tuple(station.top.turns),
            asked=any(message.asks_for_reply for message in out),
            asleep=station.top.asleep,
            silent_next=phase == SENSE_PHASE and station.begins_next_in_silence(),
        )

    def _log(self, given: object) -> None:
        """Write what the SU was given to its log, so that anyone can check what it knows."""
        line = json.encode(given).decode()
        if self._options.log is None:
            print(line, flush=True)
        else:
            with open(self._options.log, "a", encoding="utf-8") as file:
                print(line, file=file)
