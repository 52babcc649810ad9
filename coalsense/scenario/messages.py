"""The types of message that a scenario knows: the built-in ones, and the kinds that it declares."""

from coalsense.scenario.schema import Scenario
from controlbus.messages import Declaration, account_names


def declarations_of(scenario: Scenario) -> tuple[Declaration, ...]:
    return tuple(
        Declaration(name, tuple(widths), tuple(widths.values()))
        for name, widths in scenario.message.items()
    )


def message_names(scenario: Scenario) -> tuple[str, ...]:
    """All the names that a fault's `messages` may have. USER also matches each declared kind."""
    return tuple(account_names(declarations_of(scenario)).values())
