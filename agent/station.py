"""One SU as a synchronous state machine: the slot, the phase and messages in, messages out.

It touches no socket, clock or file, so the same object runs in every engine.
"""

from functools import partial

from agent.guard import Guard
from agent.knowledge import Knowledge
from agent.player import EagerPlayer, ProbingPlayer
from agent.radio import Radio
from agent.settings import AgentSettings
from controlbus import meter
from controlbus.codec import Codec
from controlbus.link import Link
from controlbus.messages import (
    ACCESS_PHASE,
    ACT_PHASE,
    ANNOUNCE,
    BEACON,
    CONTEND,
    CONTEND_PHASE,
    FA,
    HOLD,
    PROBE,
    PROBE_PHASE,
    REPLY_PHASE,
    SENSE_PHASE,
    SLEEP,
    VOTE,
    Message,
)
from controlbus.telemetry import NO_VOTE, OwnSnrs, Report
from sensing_game.choices import Choices
from sensing_game.detection import miss_allowance
from sensing_game.draws import stream


class Station:
    """Each slot is `begin`, then `step` for each phase that it `wants`, then `finish`.

    It must also get a `step` in the reply phase of any slot in which somebody probed.
    """

    def __init__(self, settings: AgentSettings, run_id: int = 0) -> None:
        rules, roster, protocol = settings.rules, settings.roster, settings.protocol
        sus, channels = len(roster.su_spans), len(roster.channel_spans)
        self.su = settings.su
        self.wants = SENSE_PHASE
        self.snr_version = -1
        self.eager = rules.search == "eager"
        self.knowledge = Knowledge(settings)
        self.link = Link(
            self.su,
            Codec(run_id, roster.su_spans, channels, rules.fa_bits),
            meter.bit_costs(sus, channels, settings.slot_limit, rules.fa_bits),
            settings.link_faults,
            partial(stream, settings.draw_seed),
            settings.trace,
        )
        self._settings = settings
        self._robust = protocol.robust
        self._change_slots = roster.change_slots
        self._reach = 1 if self.eager else 0
        self._choices = Choices(settings.draw_seed)
        self._player = (EagerPlayer if self.eager else ProbingPlayer)(
            self.knowledge, self._choices, protocol.robust
        )
        self._radio = Radio(self.su, rules, settings.draw_seed)
        self._access_draw = stream(settings.draw_seed, "access")
        self._guard: Guard | None = None
        self._listening_since = self._plays_from = 0
        self._busy = b""
        self._asked: list[int] = []
        self._action = self._origin = 0
        self._vote, self._miss, self._declared_idle = NO_VOTE, 0.0, False

    def begin(self, slot: int, busy: bytes, snrs: OwnSnrs | None) -> list[Message]:
        knowledge, player = self.knowledge, self._player
        skipped, knowledge.slot = slot != knowledge.slot + 1, slot
        self._busy = busy
        self._action, self._declared_idle = 0, False
        player.lowest_bid = None
        news = False
        if snrs is not None and snrs.version != self.snr_version:
            news, self.snr_version = True, snrs.version
            knowledge.set_snrs(snrs)
            self._radio.set_snrs(snrs.pu_snr)
        announcing = skipped or slot in self._change_slots
        if announcing:
            self._take_stock(slot, skipped)
        released = self.link.open(slot)
        if released:
            self._hear(released)
        knowledge.view.forget_silent(slot, self._listening_since)

        protocol, out = self._settings.protocol, []
        beaconing = self._robust and (slot + self.su) % protocol.beacon_slots == 0
        if announcing:
            out.append(knowledge.message(ANNOUNCE, CONTEND_PHASE, knowledge.snr_version))
        elif beaconing or news:
            out.append(self._own_rates(BEACON if beaconing else FA, CONTEND_PHASE))
        if (announcing or beaconing) and self._guard is not None:
            self._guard.promise(slot, knowledge.channel)
        self._origin = knowledge.channel
        if slot >= self._plays_from:
            out += player.contend()
        self.wants = player.wants
        if out:
            self.link.send(out)
        return out

    def step(self, phase: int, arrived: list[Message]) -> list[Message]:
        if arrived:
            self._hear(self.link.receive(arrived))
        if phase == SENSE_PHASE:
            out = self._sense()
            self.wants = ACCESS_PHASE
        elif phase == REPLY_PHASE:
            out = self._reply() if self._asked else []
        else:
            out = self._player.probe() if phase == PROBE_PHASE else self._player.act()
            self.wants = self._player.wants
            if out and phase == ACT_PHASE:
                self._action = out[0].kind
        if out:
            self.link.send(out)
        return out

    def finish(self, arrived: list[Message]) -> Report:
        """The access phase."""
        knowledge, link, player = self.knowledge, self.link, self._player
        if arrived:
            self._hear(link.receive(arrived))
        airtime = self._airtime() if self._declared_idle else None
        own, view, notes = knowledge.own, knowledge.view, link.take_notes()
        if own.skipped_empty or player.skipped_probes:
            notes = {**(notes or {}), "fa_skipped": (own.skipped_empty, player.skipped_probes)}
            own.skipped_empty = player.skipped_probes = 0
        computations, own.computations = own.computations, 0
        self._asked.clear()
        return Report(
            self.su,
            knowledge.channel,
            player.asleep,
            view.digest,
            len(view.records),
            self._action,
            self._origin,
            self._vote,
            self._miss,
            airtime,
            self.snr_version,
            computations,
            link.sent,
            link.heard,
            notes,
            link.oldest_held_slot,
        )

    def _take_stock(self, slot: int, skipped: bool) -> None:
        """At its start, after sitting out some slots, and when SUs or channels come or go."""
        knowledge, settings = self.knowledge, self._settings
        protocol, roster = settings.protocol, settings.roster
        starting = not knowledge.channel
        knowledge.channels = roster.channels(slot)
        knowledge.view.set_roster(roster.sus(slot))
        knowledge.told.clear()
        if starting and settings.initial_channel in knowledge.channels:
            knowledge.move(settings.initial_channel)
        elif knowledge.channel not in knowledge.channels:
            knowledge.move(self._choices.channel(slot, self.su, knowledge.channels))
        if starting and protocol.robust and protocol.guard != "off":
            forget_slots = protocol.forget_slots if protocol.guard == "forget" else None
            self._guard = Guard(self.su, roster.su_spans, protocol.lease_slots, slot, forget_slots)
        self._player.start_over()
        self._plays_from = slot + 1
        if skipped:
            self._listening_since = slot
            # Unless everybody is announcing, it takes the beacons a while to fill in the view.
            if protocol.robust and slot not in self._change_slots:
                self._plays_from = slot + 2 * protocol.beacon_slots

    def _hear(self, messages: list[Message]) -> None:
        knowledge, player = self.knowledge, self._player
        now, view = knowledge.slot, knowledge.view
        for kind, sender, slot, phase, channel, body in messages:
            if kind == VOTE:
                if body[0] and slot == now and channel == knowledge.channel:
                    self._declared_idle = True
            elif kind == CONTEND:
                lowest = player.lowest_bid
                if lowest is not None and slot == now and (body[0], sender) < lowest:
                    player.lowest_bid = body[0], sender
            elif kind == HOLD:
                player.held_slot = max(player.held_slot, slot)
            elif kind == PROBE:
                if slot == now:
                    self._note_probe(channel, *body)
            elif kind != SLEEP:
                if kind <= BEACON and self._guard is not None:
                    self._guard.hear(sender, slot, channel)
                if kind == FA and not self._robust:
                    # Without repair, only ANNOUNCE and SWITCH say where an SU is.
                    if sender not in view.members(channel):
                        continue
                    if slot == now and phase == REPLY_PHASE:
                        player.replied.add(sender)
                record = view.learn(sender, slot << 3 | phase, channel, body[0])
                if record is not None and len(body) > 2:
                    if len(body) == 3:
                        record.rates[body[1]] = body[2]
                    else:
                        record.rates.update(enumerate(body[2:], body[1]))

    def _note_probe(self, home: int, target: int, target_size: int, home_size: int) -> None:
        channel = self.knowledge.channel
        size = target_size if channel == target else home_size if channel == home else 0
        if size:
            self._asked.append(size)

    def _reply(self) -> list[Message]:
        lowest, highest = min(self._asked) - 1, max(self._asked)
        return [self.knowledge.rates_message(FA, REPLY_PHASE, lowest, highest)]

    def _own_rates(self, kind: int, phase: int) -> Message:
        knowledge = self.knowledge
        size = len(knowledge.view.members(knowledge.channel))
        knowledge.own.centre(size)
        return knowledge.rates_message(kind, phase, size - self._reach, size + self._reach)

    def _sense(self) -> list[Message]:
        knowledge, guard = self.knowledge, self._guard
        slot, channel, told = knowledge.slot, knowledge.channel, knowledge.told
        size, out = len(knowledge.view.members(channel)), []
        if size != knowledge.own.size:
            knowledge.own.centre(size)
        if size not in told or (self.eager and not told >= {max(size - 1, 1), size + 1}):
            out.append(self._own_rates(FA, SENSE_PHASE))
        if guard is not None:
            if not guard.may_vote(slot, channel):
                self._vote, self._miss = NO_VOTE, 0.0
                return out
            size = guard.sharers(slot, channel)
        self._miss = miss_allowance(self._settings.rules.miss_limit, size)
        self._vote = 1 if self._radio.reads_idle(slot, channel, self._miss, self._busy) else 0
        if self._vote:
            self._declared_idle = True
        out.append(Message(VOTE, self.su, slot, SENSE_PHASE, channel, (self._vote,)))
        return out

    def _airtime(self) -> tuple[float, float] | None:
        knowledge = self.knowledge
        start, end = knowledge.share_of_slot()
        if self._settings.rules.sharing == "tdma":
            return (start, end) if end > start else None
        # Every member makes the same draw, so exactly one finds it inside its own share.
        chosen = start <= self._access_draw(knowledge.slot, knowledge.channel) < end
        return (0.0, 1.0) if chosen else None
