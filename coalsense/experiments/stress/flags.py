"""What a search is asked to do, checked. The names are those of the command's flags."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from coalsense.scenario.declared import message_names
from coalsense.scenario.keys.values import option, plain, slot_range
from coalsense.scenario.schema import Scenario
from controlbus.harness.fault_keys import FAULT_KEYS
from deploy.errors import InputError
from monitor.checks import CHECKS, OUR_NAMES

Names = str | Iterable[str] | None
"""A list, or text with commas between the names."""
Window = str | Iterable[int] | None

OF_RECOVERY = [check.name for check in CHECKS if check.needs_recovery]


@dataclass(frozen=True)
class Flags:
    """Which faults a search may add, and which checks count. None is the default."""

    kinds: tuple[str, ...] | None
    window: range | None
    messages: tuple[str, ...] | None
    checks: tuple[str, ...] | None

    def counts(self, check: str, scenario: Scenario) -> bool:
        if self.checks is not None:
            return check in self.checks
        return check not in OF_RECOVERY or _must_recover(scenario)

    def slots_within(self, end: int, default: range) -> range:
        """The window, in a run that cannot last beyond `end`."""
        window = default if self.window is None else self.window
        if window.start >= end:
            raise InputError(f"--window: begins in slot {window.start}, after the run has ended")
        return range(window.start, min(window.stop, end))


def flags_of(
    scenario: Scenario,
    faults: Names,
    window: Window,
    messages: Names,
    check: Names,
    kinds: tuple[str, ...] = tuple(FAULT_KEYS),
) -> Flags:
    return Flags(
        _chosen("--faults", faults, kinds),
        None if window is None else _window(window),
        _chosen("--messages", messages, message_names(scenario)),
        checks_named(scenario, check),
    )


def checks_named(scenario: Scenario, given: Names) -> tuple[str, ...] | None:
    """An observer's checks have no names until it runs, so with one any name will do."""
    if scenario.monitor.observer is None:
        return _chosen("--check", given, OUR_NAMES)
    return None if given is None else _listed("--check", given)


def whole(flag: str, value: Any, least: int, most: int) -> int:
    number = plain(value)
    if type(number) is not int or not least <= number <= most:
        raise InputError(f"{flag}: must be a whole number from {least} to {most:,}, not {value!r}")
    return number


def _must_recover(scenario: Scenario) -> bool:
    """A fault that never ends may keep SUs apart for good, unless it only takes some away.

    Only the paper's game is known to come to rest on a stable partition, and only given time.
    """
    if scenario.game.policy != "two-layer" or scenario.medium or scenario.slots:
        return False
    endless = [fault for fault in scenario.fault if fault.until is None]
    return all(x.kind != "drift" and x.sus and 1 not in x.sus for x in endless)


def _chosen(flag: str, given: Names, valid: tuple[str, ...]) -> tuple[str, ...] | None:
    if given is None:
        return None
    return tuple(
        dict.fromkeys(x if x in valid else option(flag, x, valid) for x in _listed(flag, given))
    )


def _listed(flag: str, given: str | Iterable[str]) -> tuple[str, ...]:
    parts = (
        given
        if isinstance(given, Iterable) and not isinstance(given, str)
        else str(given).split(",")
    )
    names = tuple(filter(None, (str(name).strip() for name in parts)))
    if not names:
        raise InputError(f"{flag}: needs at least one name")
    return names


def _window(given: str | Iterable[int]) -> range:
    if isinstance(given, range):
        given = given.start, given.stop - 1
    text = "..".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    return slot_range(text, "--window")
