"""The parts of an SU that differ between the paper's game and agents, picked once."""

from collections.abc import Callable
from typing import NamedTuple

from agent.bottom_layer.voter import AgentVoter, LoneVoter, Voter
from agent.knowledge import Knowledge
from agent.outbox import Outbox
from agent.protocols import PROTOCOLS
from agent.protocols.base import Protocol
from agent.protocols.for_agents import AgentProtocol, SlotPromises
from agent.protocols.paper_target import PaperTarget
from agent.protocols.responder import Responder
from agent.radio import Radio
from agent.settings import AgentSettings
from agent.top_layer import SEARCHES
from agent.top_layer.agent_layer import AgentLayer
from agent.top_layer.base import TopLayer
from sensing_game.choices import Choices
from sensing_game.modes import AGENTS, GAME


class ModeParts(NamedTuple):
    top: TopLayer
    protocol: Protocol
    responder: Responder
    voter_class: type[Voter]


def _for_the_game(settings: AgentSettings, knowledge: Knowledge, radio: Radio) -> ModeParts:
    search, bus = SEARCHES[settings.rules.search], settings.protocol
    responder = Responder(knowledge, search.broadcasts_rates)
    protocol_class = PaperTarget if bus.exchange == "target" else PROTOCOLS[bus.name]
    protocol = protocol_class(bus, knowledge, responder)
    if knowledge.game.cooperates:
        top = search(knowledge, protocol, Choices(settings.draw_seed))
        return ModeParts(top, protocol, responder, Voter)
    return ModeParts(TopLayer(knowledge), protocol, responder, LoneVoter)


def _for_agents(settings: AgentSettings, knowledge: Knowledge, radio: Radio) -> ModeParts:
    responder = Responder(knowledge, broadcasts_rates=True)
    outbox = Outbox(knowledge.su, len(settings.roster.su_spans), settings.declarations)
    if knowledge.game.cooperates:
        promises = SlotPromises(settings.protocol, knowledge, responder)
        return ModeParts(
            AgentLayer(knowledge, promises, radio, outbox), promises, responder, AgentVoter
        )
    silence = AgentProtocol()
    return ModeParts(AgentLayer(knowledge, silence, radio, outbox), silence, responder, LoneVoter)


PARTS: dict[str, Callable[[AgentSettings, Knowledge, Radio], ModeParts]] = {
    GAME.name: _for_the_game,
    AGENTS.name: _for_agents,
}
"""What makes the parts, by the name of the run's mode."""
