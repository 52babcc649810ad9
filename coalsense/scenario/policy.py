"""From the scenario's `game.policy` to the code that it names."""

import json
import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from coalsense.scenario.checks.medium import medium_warnings
from coalsense.scenario.files.notices import notify
from coalsense.scenario.keys.policy_keys import ENV, EXEC, command_in
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError
from deploy.policies.source import POLICY_KEY, Source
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
    review: Review = Review([], replayable=True)
    """What `reviewed` has found."""

    def copied(self) -> "Code":
        """For runs that must share nothing with this process or each other."""
        return self._replace(policy=self.policy.copied())


def read_code(scenario: Scenario) -> Code:
    """The user's code is read, but not executed."""
    return Code(source_named(scenario.game.policy, POLICY_KEY))


def reviewed(scenario: Scenario, code: Code) -> Code:
    """Import a user's class and try it, so that a mistake shows before a run starts."""
    policy, options = code.policy, options_text(scenario.game.policy_options)
    review = policy.review(options, scenario.bus.timeout_s / 2)
    for warning in medium_warnings(scenario, policy.cooperates(options)):
        notify(warning)
    cause = why_unusable(scenario.sensing.rule, policy.cooperates(options))
    if cause and not issubclass(policy.user_class, Agent):
        raise InputError(f"game.policy: {policy.name}: {cause}")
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


def with_policy(scenario: Scenario, policy: str) -> Scenario:
    """For a place where the same code has another name."""
    return scenario.model_copy(update={"game": scenario.game.model_copy(update={"policy": policy})})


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
