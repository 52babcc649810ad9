"""Which runs a sweep consists of. Every setting is checked before any run starts."""

from collections.abc import Iterable, Mapping
from itertools import product
from math import prod
from typing import Any

from coalsense.experiments.single_run import checked
from coalsense.experiments.sweeps import values
from coalsense.experiments.sweeps.data_files import check_reads_its_copies
from coalsense.experiments.sweeps.values import MAX_SETTINGS, Named
from coalsense.scenario import loader
from coalsense.scenario.checks.engines import ENGINES, check_engine
from coalsense.scenario.classes import Code, read_code, reviewed, source_named
from coalsense.scenario.files import notices
from coalsense.scenario.keys.values import option, plain
from coalsense.scenario.planning import plan_of
from coalsense.scenario.schema import Scenario
from deploy.errors import InputError
from deploy.hosting.source import Source

MAX_RUNS = 1_000_000

Labels = dict[str, Any]
"""What the tables show for one setting, under each varied key."""


class Design:
    """Run number i is setting i // seeds on the (i % seeds)th seed, so settings are paired."""

    def __init__(
        self, settings: Iterable[tuple[Labels, Scenario]], count: int, seeds: int, engine: str
    ) -> None:
        """`count` is the number of `settings`, which are made only if it is within the limits."""
        self.seeds = seeds = plain(seeds)
        if type(seeds) is not int or seeds < 1:
            raise InputError(f"seeds: must be a whole number from 1 up, not {seeds!r}")
        self.size = count * seeds
        if count > MAX_SETTINGS or self.size > MAX_RUNS:
            raise InputError(
                f"a sweep takes at most {MAX_SETTINGS:,} settings and {MAX_RUNS:,} runs"
            )
        self.engine = option("engine", engine, ENGINES)
        self.scenarios: list[Scenario] = []
        self.settings: list[Labels] = []
        self.codes: list[Code] = []
        """Read once, so that an edit while the sweep runs changes none of its rows."""
        self._sources: dict[object, Source] = {}
        with notices.each_once():
            for labels, scenario in settings:
                self._add(labels, scenario)
        self.keys = list(self.settings[0])
        checked(self.scenarios[0], self.engine)  # looks for Docker, which is slow, so only once

    def _add(self, labels: Labels, scenario: Scenario) -> None:
        if labels in self.settings:
            raise InputError(f"--vary: the setting {labels} is given twice")
        check_engine(scenario, self.engine)
        code = reviewed(scenario, read_code(scenario, self._source_named))
        plan_of(scenario, self.engine, recorded=False, code=code)  # which refuses what `run` does
        check_reads_its_copies(code)
        self.settings.append(labels)
        self.scenarios.append(scenario)
        self.codes.append(code)

    def _source_named(self, named: str | type, key: str, data_files: tuple[str, ...]) -> Source:
        if (given := (named, key, data_files)) not in self._sources:
            self._sources[given] = source_named(*given).copied()
        return self._sources[given]


def every_combination(
    source: loader.ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    overrides: Mapping[str, Any],
    seeds: int,
    engine: str,
) -> Design:
    choices = {
        loader.key_name(key): values.listed(loader.key_name(key), x) for key, x in vary.items()
    }
    if len(choices) < len(vary):
        raise InputError("--vary: a key is given twice; list its values in one option")
    if "seed" in choices:
        raise InputError("seed: is varied by --seeds, which counts up from the scenario's seed")
    given = loader.read(source)

    def setting(chosen: tuple[Any, ...]) -> tuple[Labels, Scenario]:
        varied = dict(zip(choices, chosen, strict=True))
        keys = [x.overrides if isinstance(x, Named) else {key: x} for key, x in varied.items()]
        scenario = loader.finish(*given, overrides, *keys)
        resolved = scenario.to_dict()
        return {key: values.label(resolved, key, each) for key, each in varied.items()}, scenario

    count = prod(map(len, choices.values()))
    return Design(map(setting, product(*choices.values())), count, seeds, engine)
