"""Puts together an SU's end of the control channel, from the settings that all SUs share."""

from functools import partial

from agent.protocols.base import Protocol
from agent.radio import Radio
from agent.settings import AgentSettings
from controlbus.codec import Codec
from controlbus.faults import Fates, FaultDraws, Receiver
from controlbus.link import Link, LinkCounts
from controlbus.medium import Reception
from controlbus.messages import CoalitionVote, Dialect
from controlbus.meter import Meter
from sensing_game.draws import stream
from sensing_game.fusion import Fusion


def link_of(
    su: int,
    settings: AgentSettings,
    protocol: Protocol,
    fusion: Fusion,
    radio: Radio,
    run_id: int,
    fault_draws: FaultDraws | None,
) -> Link:
    su_spans, channels = settings.roster.su_spans, len(settings.roster.channel_spans)
    medium, streams = settings.medium, partial(stream, settings.draw_seed)
    variants = protocol.variants
    if fusion.names_coalition:
        variants += (CoalitionVote,)
    dialect = Dialect(
        settings.rules.fa_bits,
        fusion.width,
        variants,
        settings.filters_votes,
        settings.declarations,
    )
    meter = Meter(len(su_spans), channels, settings.slot_bits, dialect)
    reception = None
    if medium is not None:
        reception = Reception(medium, streams("medium"), meter.field_bits, radio.in_range)
    codec = Codec(run_id, su_spans, channels, dialect)
    receiver = Receiver(su, fault_draws or FaultDraws(streams), codec, settings.clock_errors)
    return Link(
        su,
        codec,
        Fates(receiver, settings.link_faults),
        LinkCounts(codec, meter, settings.trace),
        reception,
    )
