"""What follows for a scenario when `game.policy` names an Agent."""

from collections.abc import Iterator

from coalsense.scenario.classes import Code
from coalsense.scenario.declared import players_of
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError
from deploy.hosting.source import Source
from sensing_game.agents import Agent
from sensing_game.fusion import why_unusable
from sensing_game.modes import AGENTS, GAME, Mode

DEFAULT_SLOTS = 1000


def mode_of(policy: Source) -> Mode:
    """This imports a user's code."""
    return AGENTS if issubclass(policy.user_class, Agent) else GAME


def as_played_by(code: Code, scenario: Scenario, engine: str) -> Scenario:
    """The scenario with its length set. Raises InputError for what agents cannot do."""
    bus, cooperates = scenario.bus, code.cooperates(scenario)
    for key in dict.fromkeys(players_of(scenario)):
        if (agent := code.by_key[key]).user_class.choose is Agent.choose:
            raise InputError(f"{key}: {agent.name} has no method choose, which every Agent needs")
    if cause := why_unusable(scenario.sensing.rule, cooperates):
        raise InputError(f"{code.first_key}: {cause}")
    never_forgets = "a silent SU may be on any channel, and must never be forgotten"
    if bus.protocol == "paper":
        raise InputError(f"bus.protocol: agents need robust or lean, because {never_forgets}")
    if bus.guard != "strict":
        raise InputError(f"bus.guard: agents need strict, because {never_forgets}")
    if scenario.game.optimum:
        raise InputError("game.optimum: is for the game; agents have regret_bits instead")
    if engine == "model" and (cause := why_not_in_the_model(cooperates, scenario)):
        raise InputError(f"{cause}; use --engine sim")
    return scenario if scenario.slots else scenario.model_copy(update={"slots": DEFAULT_SLOTS})


def why_not_in_the_model(cooperates: bool, scenario: Scenario) -> str | None:
    """Beyond what that engine refuses for the game too."""
    if cooperates:
        return "game.policy: the model engine has no votes, so its agents cannot cooperate"
    if scenario.game.mac != "0/X":
        return "game.mac: the model engine plays agents only under 0/X"
    return None


def unused_keys(scenario: Scenario) -> Iterator[str]:
    """Warnings about keys that were set, but that only the game reads."""
    for section, key in (("network", "initial"), ("game", "search"), ("bus", "lease_slots")):
        values = getattr(scenario, section)
        if getattr(values, key) != type(values).model_fields[key].default:
            yield f"{section}.{key} does nothing for agents."


def unused_in_the_game(scenario: Scenario) -> Iterator[str]:
    """Warnings about keys that were set, but that only agents read."""
    if scenario.message:
        yield "The [message] tables do nothing: only agents send messages of their own."
