"""What a scenario declares for users' code: its classes, who plays which, and their messages."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from coalsense.scenario.schema import Scenario
from controlbus.messages import Declaration, account_names
from deploy.hosting.source import OBSERVER_KEY, POLICY_KEY


class NamedClass(NamedTuple):
    named: str | type
    options: Mapping[str, Any]

    @property
    def options_text(self) -> str:
        """As JSON, so that each instance gets lists of its own."""
        return json.dumps(self.options) if self.options else "{}"


def classes_of(scenario: Scenario) -> dict[str, NamedClass]:
    game, monitor = scenario.game, scenario.monitor
    classes = {POLICY_KEY: NamedClass(game.policy, game.policy_options)}
    for number, group in enumerate(scenario.group, 1):
        classes[f"group.{number}.policy"] = NamedClass(group.policy, group.policy_options)
    if monitor.observer is not None:
        classes[OBSERVER_KEY] = NamedClass(monitor.observer, monitor.observer_options)
    return classes


def players_of(scenario: Scenario) -> list[str]:
    """For each SU that ever takes part, the key of the class that it plays."""
    added = sum(event.add_sus or 0 for event in scenario.event)
    keys = [POLICY_KEY] * (scenario.network.sus + added)
    for number, group in enumerate(scenario.group, 1):
        for su in group.sus:
            keys[su - 1] = f"group.{number}.policy"
    return keys


def with_key(scenario: Scenario, dotted: str, value: object) -> Scenario:
    """The scenario with one key of a section or a group changed, and not checked."""
    name, *number, key = dotted.split(".")
    if not number:
        changed = getattr(scenario, name).model_copy(update={key: value})
        return scenario.model_copy(update={name: changed})
    groups, index = list(scenario.group), int(number[0]) - 1
    groups[index] = groups[index].model_copy(update={key: value})
    return scenario.model_copy(update={name: tuple(groups)})


def declarations_of(scenario: Scenario) -> tuple[Declaration, ...]:
    return tuple(
        Declaration(name, tuple(widths), tuple(widths.values()))
        for name, widths in scenario.message.items()
    )


def message_names(scenario: Scenario) -> tuple[str, ...]:
    """All the names that a fault's `messages` may have. USER also matches each declared kind."""
    return tuple(account_names(declarations_of(scenario)).values())
