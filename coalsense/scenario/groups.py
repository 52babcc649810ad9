"""The groups of a scenario, and whether their agents can play in one run."""

from coalsense.scenario.named_classes import classes_of, players_of
from coalsense.scenario.policy import Code
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError
from deploy.hosting.source import OBSERVER_KEY
from sensing_game.agents import Agent
from sensing_game.rules import Group


def groups_of(scenario: Scenario, code: Code) -> list[Group]:
    """With the SUs in no group first. Raises InputError unless all can play in one run."""
    if not scenario.group:
        return []
    players, groups = players_of(scenario), []
    for key in dict.fromkeys(players):
        if not issubclass((source := code.by_key[key]).user_class, Agent):
            raise InputError(f"{key}: {source.name} is no agent; with groups, every SU plays one")
    for key, named in classes_of(scenario).items():
        source, options = code.by_key[key], named.options_text
        sus = [su for su, played in enumerate(players, 1) if played == key]
        if sus and source.cooperates(options) != code.cooperates(scenario):
            both = f"{source.label} and {code.policy.label}"
            raise InputError(f"{key}: {both} must agree on `cooperates`")
        if key != OBSERVER_KEY:
            groups.append(Group(sus, source.description, options, source.label))
    return groups
