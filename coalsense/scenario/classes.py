"""From the classes that a scenario names to their code, their data files and their groups."""

import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from coalsense.scenario.checks.medium import medium_warnings
from coalsense.scenario.declared import classes_of, players_of, with_key
from coalsense.scenario.files.notices import notify
from coalsense.scenario.keys.policy_keys import ENV, EXEC, command_in
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError
from deploy.hosting.source import OBSERVER_KEY, Source, stamps_of
from deploy.hosting.sources import read_source
from deploy.hosting.sources.plain import BuiltIn, Caller
from sensing_game.agents import Agent
from sensing_game.fusion import why_unusable
from sensing_game.host import Review
from sensing_game.policies import BUILT_IN
from sensing_game.rules import Group

_MAX_BYTES = 256 << 20


class Code(NamedTuple):
    """The code that a scenario names, read once for any number of runs."""

    by_key: Mapping[str, Source]
    first_key: str
    """That of the class which SU 1 plays."""
    review: Review = Review([], replayable=True)
    """What `reviewed` has found."""

    @property
    def policy(self) -> Source:
        """SU 1's. Any other is of the same mode, and agrees with it on `cooperates`."""
        return self.by_key[self.first_key]

    @property
    def users(self) -> list[Source]:
        """Those that are a user's own, and so have files."""
        return [source for source in self.by_key.values() if source.files]

    def copied(self) -> "Code":
        """For runs that must share nothing with this process or each other."""
        return self._replace(by_key={key: each.copied() for key, each in self.by_key.items()})

    def cooperates(self, scenario: Scenario) -> bool:
        return self.policy.cooperates(classes_of(scenario)[self.first_key].options_text)


Reader = Callable[[str | type, str, tuple[str, ...]], Source]


def read_code(scenario: Scenario, read: Reader | None = None) -> Code:
    """The user's code is read, but not executed. `read` stands in for `source_named`."""
    files, read = scenario.game.files or (), read or source_named
    by_key = {key: read(each.named, key, files) for key, each in classes_of(scenario).items()}
    return Code(by_key, players_of(scenario)[0])


def reviewed(scenario: Scenario, code: Code) -> Code:
    """Import each user's class and try it, so that a mistake shows before a run starts."""
    used = {*players_of(scenario), OBSERVER_KEY}
    reviews = [
        code.by_key[key].review(each.options_text, scenario.bus.timeout_s / 2)
        for key, each in classes_of(scenario).items()
        if key in used
    ]
    for warning in medium_warnings(scenario, code.cooperates(scenario)):
        notify(warning)
    cause = why_unusable(scenario.sensing.rule, code.cooperates(scenario))
    if cause and not issubclass(code.policy.user_class, Agent):
        raise InputError(f"{code.first_key}: {code.policy.name}: {cause}")
    warnings = list(dict.fromkeys(x for review in reviews for x in review.warnings))
    return code._replace(review=Review(warnings, all(review.replayable for review in reviews)))


def source_named(named: str | type, key: str, data_files: Sequence[str]) -> Source:
    return with_data(_source(named, key), data_files)


def _source(named: str | type, key: str) -> Source:
    if isinstance(named, type):
        from deploy.hosting.sources.given import given_class  # slow, and most runs need none

        return given_class(named, key)
    if named in BUILT_IN:
        return BuiltIn(named, key=key)
    if named == ENV:
        return Caller(ENV)
    if named.startswith(EXEC):
        from deploy.hosting.sources.command import read_command

        return read_command(*command_in(named), key)
    where, _, class_name = named.rpartition(":")
    path = Path(where) if Path(where).is_absolute() else _file_of_module(where, key)
    return read_source(path, class_name, key)


def naming_copies(scenario: Scenario, folders: Mapping[Source, str]) -> Scenario:
    """The scenario for a place where these sources, and so their data, are saved in `folders`."""
    files = None
    for source, folder in folders.items():
        scenario = with_key(scenario, source.key, source.saved_in(folder))
        files = files or tuple(f"{folder}/{source.beside(name)}" for name in source.data) or None
    return with_key(scenario, "game.files", files) if scenario.game.files else scenario


def as_recorded(scenario: Scenario, code: Code) -> Scenario:
    """The scenario as it names the copies in a run directory, and so holds no class.

    That suits a worker too, which may be unable to import a class, and is given `code` instead.
    """
    return naming_copies(scenario, {source: source.folder for source in code.users})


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


def with_data(source: Source, paths: Sequence[str]) -> Source:
    """Gives a new source the files. Raises InputError for one that cannot be kept."""
    by_name: dict[str, str] = {}
    size = 0
    for path in map(Path, dict.fromkeys(paths)):
        try:
            size += path.stat().st_size
            if not path.is_file():
                raise InputError(f"game.files: {path}: is not a file")
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"game.files: {path}: {error.strerror}") from None
        if size > _MAX_BYTES:
            raise InputError(f"game.files: {path}: takes them over {_MAX_BYTES >> 20} MB in all")
        code = source.files.get(source.beside(path.name))
        if path.name in by_name or (code is not None and code != path.read_bytes()):
            other = by_name.get(path.name) or f"a file of {source.key}"
            raise InputError(f"game.files: {path}: has the same name as {other}; rename one")
        by_name[path.name] = str(path)
    if source.files:
        source.data = source.named_data = by_name
        source.stamps = {**source.stamps, **stamps_of(Path(), by_name.values())}
    return source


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
