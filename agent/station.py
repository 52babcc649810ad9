"""One SU as a synchronous state machine: the slot, the phase and messages in, messages out."""

from collections import defaultdict
from collections.abc import Callable

from agent.guard_variants import GUARDS
from agent.knowledge import Knowledge
from agent.links import link_of
from agent.modes import PARTS
from agent.part import Duty, Handlers
from agent.radio import Radio
from agent.settings import AgentSettings
from agent.traced_game import TracedGame
from controlbus.faults import FaultDraws
from controlbus.harness.telemetry import OwnSnrs, Report
from controlbus.messages import Announce, Beacon, Message, Switch
from controlbus.slot import ACT_PHASE, PROBE_PHASE, REPLY_PHASE, SENSE_PHASE
from sensing_game.choices import Choices
from sensing_game.game import Game
from sensing_game.host import Host


class Station:
    """Takes one SU through each slot, and hands each message to the parts that it concerns.

    A driver calls `begin`, then `step` for each further phase of which `controlbus.slot` says that
    the SU is told, and `finish` for the last. The station touches no socket, clock or file, so the
    same object runs in every engine.
    """

    SETTINGS = "_roster _choices _contend_phase _later_phases _handlers"
    SCRATCH = "_action _origin"

    def __init__(
        self,
        su: int,
        initial_channel: int | None,
        settings: AgentSettings,
        radio: Radio,
        run_id: int = 0,
        host: Host | None = None,
        fault_draws: FaultDraws | None = None,
    ) -> None:
        self.su = su
        self.snr_version = self._last_slot = -1
        self._roster, self._initial_channel = settings.roster, initial_channel
        self._action = self._origin = 0
        self._is_prepared = False
        self._choices = Choices(settings.draw_seed)
        rules, bus, self._host = settings.rules, settings.protocol, host
        self._traced = TracedGame(rules, host) if settings.trace else None
        game = self._traced or Game(rules, host=host)
        self.knowledge = knowledge = Knowledge(su, settings, game)
        self._guard = GUARDS[bus.guard](su, settings.roster.su_spans, bus, knowledge.view)
        top, protocol, responder, voter_class = PARTS[rules.mode.name](settings, knowledge, radio)
        self.top, self._protocol, self._responder = top, protocol, responder
        self._voter = voter_class(knowledge, settings, self._guard, radio)
        self.link = link_of(su, settings, protocol, game.fusion, radio, run_id, fault_draws)
        self._lay_out_slot()

    def _lay_out_slot(self) -> None:
        """All that an SU does in a slot, in order. It ends with `finish`, where it may transmit."""
        guard, protocol, top = self._guard, self._protocol, self.top
        responder, voter = self._responder, self._voter
        self._contend_phase = (
            Duty(self._must_announce, self._announce),
            Duty(self.link.has_due, self._hear_delayed),
            *protocol.duties,  # forget the silent, and send a beacon or new FA rates
            Duty(top.wants_to_play, top.contend),
        )
        self._later_phases = {
            PROBE_PHASE: [top.probe],
            REPLY_PHASE: [responder.reply],
            ACT_PHASE: [self._act],
            SENSE_PHASE: [protocol.news, voter.sense],
        }
        self._handlers = _by_kind(
            {Announce: guard.hear, Beacon: guard.hear, Switch: self.knowledge.view.learn_places},
            protocol.handlers,
            top.handlers,
            responder.handlers,
            voter.handlers,
        )

    def begins_next_in_silence(self) -> bool:
        """Whether the next `begin` is sure to send nothing and ask for no turn. Ask after sensing.

        That is for a slot with no new SNRs, before which only votes are still to be heard.
        """
        return not any(duty.is_due(self.knowledge.slot + 1) for duty in self._contend_phase)

    def prepare(self, slot: int, snrs: OwnSnrs | None) -> None:
        """Learn the first slot and SNRs, take a channel, and make the instance of a user's class.

        That may be slow, so a driver with a clock calls it ahead of `begin`, which otherwise does.
        In real time the first slot that is played can be a later one.
        """
        self._is_prepared = True
        self._learn(slot, snrs)
        self._take_a_seat(self._initial_channel)
        if self._host and slot > self._roster.su_spans[self.su - 1][0]:
            self._host.restart(slot)
        self.top.prepare()

    def begin(self, slot: int, snrs: OwnSnrs | None) -> list[Message]:
        """Play the contend phase. Returns what the SU sends."""
        if not self._is_prepared:
            self.prepare(slot, snrs)
        self._learn(slot, snrs)
        self.link.open(slot)
        out: list[Message] = []
        for duty in self._contend_phase:
            if duty.is_due(slot):
                out += duty.do()
        self._last_slot, self._origin, self._action = slot, self.knowledge.channel, 0
        self.link.channel = self._origin
        if out:
            self._guard.send(out)  # promises are made only in this phase
            self.link.send(out)
        return out

    def step(self, phase: int, arrived: list[Message]) -> list[Message]:
        if arrived:
            self._hear(self.link.receive(arrived))
        out: list[Message] = []
        for speak in self._later_phases[phase]:
            out += speak()
        if out:
            self.link.send(out)
        return out

    def finish(self, arrived: list[Message]) -> Report:
        """Play the access phase, and report on the slot."""
        knowledge, link, voter = self.knowledge, self.link, self._voter
        link.channel = knowledge.channel
        if arrived or link.reception is not None:  # on a medium its own messages take time too
            self._hear(link.receive(arrived))
        airtime = voter.airtime()
        self.top.finish(voter.vote, airtime is not None)
        knowledge.snrs_slot = -1
        # With any more keywords, CPython would pass them through a dict, which is slow.
        return Report(
            self.su,
            knowledge.channel,
            self.top.asleep,
            knowledge.view.digest,
            len(knowledge.view.records),
            self._action,
            self._origin,
            voter.vote,
            threshold=voter.threshold,
            coalition=voter.coalition if knowledge.game.fusion.names_coalition else None,
            airtime=airtime,
            snr_version=self.snr_version,
            fa_counts=knowledge.own.take_counts(),
            sent=link.counts.sent,
            heard=link.counts.heard,
            notes=link.take_notes(),
            distrusts=voter.distrusted,
            logged=self._host.take_log() if self._host else (),
            seen=self._host.take_seen() if self._host else (),
            weighed=self._traced.take_weighed() if self._traced else (),
        )

    def close(self) -> None:
        """End the user's instance: the SU has crashed or left, or the run is over."""
        if self._host is not None:
            self._host.close()

    def _learn(self, slot: int, snrs: OwnSnrs | None) -> None:
        knowledge = self.knowledge
        knowledge.slot = knowledge.game.slot = slot
        if snrs is not None and snrs.version != self.snr_version:
            self.snr_version = snrs.version
            knowledge.set_snrs(snrs)
            knowledge.game.network_changed()

    def _take_a_seat(self, wanted: int | None) -> None:
        """Learn who and what exists now. If the wanted channel does not, draw one."""
        knowledge, slot = self.knowledge, self.knowledge.slot
        knowledge.set_roster(self._roster.sus(slot), self._roster.channels(slot))
        if wanted is None or wanted not in knowledge.channels:
            knowledge.move(self._choices.channel(slot, self.su, knowledge.channels))
        elif wanted != knowledge.channel:
            knowledge.move(wanted)

    def _must_announce(self, slot: int) -> bool:
        return slot != self._last_slot + 1 or slot in self._roster.change_slots

    def _announce(self) -> list[Message]:
        """Start over: at the start, after some slots away, and when SUs or channels come or go."""
        knowledge, roster, slot = self.knowledge, self._roster, self.knowledge.slot
        was_away, starting = slot != self._last_slot + 1, self._last_slot < 0
        changes = [n for n in roster.change_slots if self._last_slot < n <= slot]
        if changes and knowledge.snrs_slot != slot:  # new SNRs have said so already
            knowledge.game.network_changed()
        self._take_a_seat(knowledge.channel)
        if starting:
            self._guard.start(slot)
        self.top.start_over(all_announce=slot in changes)
        return self._protocol.announce(was_away)

    def _hear_delayed(self) -> list[Message]:
        self._hear(self.link.release(self.knowledge.slot))
        return []

    def _act(self) -> list[Message]:
        out = self.top.act()
        self._action = out[0].kind if out else 0
        return out

    def _hear(self, runs: list[list[Message]]) -> None:
        for run in runs:
            for handler in self._handlers[run[0].kind]:
                handler(run)


def _by_kind(*tables: Handlers) -> dict[int, list[Callable[..., None]]]:
    handlers = defaultdict(list)
    for table in tables:
        for message_type, handler in table.items():
            handlers[message_type.kind].append(handler)
    return handlers
