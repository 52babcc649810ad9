"""From the scenario's `game.policy` and `monitor.observer` to the code that they name."""

import json
import sys
from collections.abc import Callable
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from coalsense.scenario.checks.medium import medium_warnings
from coalsense.scenario.files.notices import notify
from coalsense.scenario.keys.policy_keys import ENV, EXEC, command_in
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError
from deploy.policies.source import OBSERVER_KEY, POLICY_KEY, Source
from deploy.policies.sources import read_source
from deploy.policies.sources.built_in import BuiltIn
from deploy.policies.sources.outside import Caller
from sensing_game.agents import Agent
from sensing_game.fusion import why_unusable
from sensing_game.host import Review
from sensing_game.policies import BUILT_IN


class Code(NamedTuple):
    """The code that a scenario names, read once for any number of runs."""

    policy: Source
    observer: Source | None
    review: Review = Review([], replayable=True)
    """What `reviewed` has found."""

    @property
    def users(self) -> list[Source]:
        """Those that are a user's own, and so have files."""
        return [source for source in (self.policy, self.observer) if source and source.files]

    def copied(self) -> "Code":
        """For runs that must share nothing with this process or each other."""
        return Code(self.policy.copied(), self.observer and self.observer.copied(), self.review)


def read_code(scenario: Scenario, read: Callable[[str | type, str], Source] | None = None) -> Code:
    """The user's code is read, but not executed. `read` stands in for `source_named`."""
    read = read or source_named
    policy, observer = read(scenario.game.policy, POLICY_KEY), scenario.monitor.observer
    return Code(policy, None if observer is None else read(observer, OBSERVER_KEY))


def reviewed(scenario: Scenario, code: Code) -> Code:
    """Import a user's class and try it, so that a mistake shows before a run starts."""
    policy, options = code.policy, options_text(scenario.game.policy_options)
    review = policy.review(options, scenario.bus.timeout_s / 2)
    for warning in medium_warnings(scenario, policy.cooperates(options)):
        notify(warning)
    cause = why_unusable(scenario.sensing.rule, policy.cooperates(options))
    if cause and not issubclass(policy.user_class, Agent):
        raise InputError(f"game.policy: {policy.name}: {cause}")
    if code.observer is not None:
        options = options_text(scenario.monitor.observer_options)
        warnings, replayable = code.observer.review(options, scenario.bus.timeout_s / 2)
        review = Review(review.warnings + warnings, review.replayable and replayable)
    return code._replace(review=review)


def source_named(named: str | type, key: str) -> Source:
    if isinstance(named, type):
        from deploy.policies.sources.given import given_class  # slow, and most runs need none

        return given_class(named, key)
    if named in BUILT_IN:
        return BuiltIn(named)
    if named == ENV:
        return Caller(ENV)
    if named.startswith(EXEC):
        from deploy.policies.sources.command import read_command

        return read_command(*command_in(named))
    where, _, class_name = named.rpartition(":")
    path = Path(where) if Path(where).is_absolute() else _file_of_module(where, key)
    return read_source(path, class_name, key)


def options_text(options: dict[str, Any]) -> str:
    """Keyword arguments as JSON, so that each instance gets lists of its own."""
    return json.dumps(options) if options else "{}"


def naming(scenario: Scenario, dotted: str, name: str) -> Scenario:
    """The scenario for a place where the code of that key has another name."""
    section, key = dotted.split(".")
    return scenario.model_copy(
        update={section: getattr(scenario, section).model_copy(update={key: name})}
    )


def as_recorded(scenario: Scenario, code: Code) -> Scenario:
    """The scenario as it names the copies in a run directory, and so holds no class.

    That suits a worker too, which may be unable to import a class, and is given `code` instead.
    """
    for source in code.users:
        scenario = naming(scenario, source.key, source.saved_in(source.role))
    return scenario


def _file_of_module(module: str, key: str) -> Path:
    """Found as `import` would find it, but without running the packages that it is in."""
    package, *inner = module.split(".")
    try:
        spec = find_spec(package) or PathFinder.find_spec(package, [str(Path.cwd())])
    except ValueError:  # it is __main__, or was made at run time
        spec = None
    for part in inner:
        places = spec and spec.submodule_search_locations
        spec = PathFinder.find_spec(part, list(places)) if places else None
    if spec is None or spec.origin is None or not spec.origin.endswith(".py"):
        raise InputError(
            f"{key}: there is no module {module} for {sys.executable} to import; "
            "for a file, write FILE.py:Class"
        )
    return Path(spec.origin)
