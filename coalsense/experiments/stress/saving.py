"""Writes what a search found: a failure's scenario, and a shrunk failure's run and report."""

import re
from pathlib import Path
from typing import Any

import tomli_w

from coalsense.experiments.single_run import execute
from coalsense.experiments.stress.passes import Counterexample
from coalsense.scenario import loader
from coalsense.scenario.classes import Code, as_recorded
from coalsense.scenario.declared import with_key
from coalsense.scenario.files import folders
from coalsense.scenario.planning import plan_of
from coalsense.scenario.schema import SECTIONS, Scenario
from deploy.engines.job import Job
from deploy.errors import InputError

SMALL_FILE = "small.toml"
# The library gives each entry of a list a line, which would bury a small scenario.
_ENTRY = re.compile(r'\n    ([\w."+-]+),')
_SHORT_LIST = re.compile(rf"= \[(?:{_ENTRY.pattern}){{1,20}}\n\]")


def save_failure(path: Path, scenario: Scenario, code: Code, complaint: str) -> None:
    """It names the user's own files, so that it shows a mend. A given class gets a copy."""
    for source in code.users:
        if not source.root:
            source.save(path.parent / source.folder)
            scenario = with_key(scenario, source.key, source.saved_in(source.folder))
    header = f"# {complaint!r}\n# Replay it with: coalsense run --engine sim {path.name}\n"
    folders.write_new(path, header + _without_defaults(scenario, path), overwrite=True)


def save_shrunk(folder: Path, small: Counterexample, cause: str) -> Path:
    """Plays it once more into a claimed folder, with a trace. Returns the report's file."""
    from coalsense.analysis.report.page import write_report  # slow

    result = execute(Job(plan_of(small.scenario, "sim", trace=True, code=small.code), folder))
    if result.ended == "interrupted":
        raise KeyboardInterrupt
    if ((result.digest, result.field_bits), result.metrics) != (
        small.trial.digest,
        small.trial.metrics,
    ):
        raise InputError(f"{folder}: two runs of the shrunk scenario differ, so do not rely on it")
    scenario, path = as_recorded(small.scenario, small.code), folder / SMALL_FILE
    header = f"# {cause!r}\n"
    for source in small.code.users[:1]:
        header += (
            f"# It runs the copy beside it. To try a mend, add --set {source.key}=FILE:CLASS\n"
        )
    folders.write_new(path, header + _without_defaults(scenario, path), overwrite=True)
    return write_report(folder)


def _without_defaults(scenario: Scenario, path: Path) -> str:
    def changed(keys: dict[str, Any], section: Any) -> dict[str, Any]:
        def default(name: str) -> Any:
            field = section.model_fields[name]
            return field.get_default(call_default_factory=True, validated_data=keys)

        return {name: value for name, value in keys.items() if value != default(name)}

    whole, keys = scenario.to_dict(), {}
    for name, value in changed(whole, Scenario).items():
        if name not in SECTIONS:
            keys[name] = value
        elif isinstance(value, list):
            keys[name] = [changed(entry, SECTIONS[name]) for entry in value]
        # An empty [medium] still says that there is one.
        elif (inner := changed(value, SECTIONS[name])) or name == "medium":
            keys[name] = inner
    # A table or a trace sets the number of SUs or channels, unless that is given.
    if loader.finish(*loader.as_in_file(keys, path)).network != scenario.network:
        keys["network"] = whole["network"]
    return _SHORT_LIST.sub(lambda x: f"= [{', '.join(_ENTRY.findall(x[0]))}]", tomli_w.dumps(keys))
