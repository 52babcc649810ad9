"""A design as its sweep's directory keeps it: with all that it takes to make the runs again."""

import json
import re
from collections.abc import Iterator
from hashlib import blake2b
from pathlib import Path
from typing import Any

from coalsense.analysis.saved_sweep import MANIFEST, read_manifest
from coalsense.experiments.sweeps.data_files import DataFiles
from coalsense.experiments.sweeps.design import Design
from coalsense.scenario import loader
from coalsense.scenario.classes import naming_copies
from coalsense.scenario.files import folders
from coalsense.scenario.keys.values import to_sequence
from coalsense.scenario.schema import Scenario
from controlbus.harness.release import VERSION, release
from deploy.errors import InputError
from deploy.hosting.source import OBSERVER_KEY, POLICY_KEY, Source
from monitor.record.writer import replace_file

_LARGE_BYTES = 1000
_INPUT = re.compile(r"inputs/[0-9a-f]{16}\.json")


def save_design(folder: Path, design: Design, command: str) -> None:
    with folders.undone_without(folder / MANIFEST):
        _save_design(folder, design, command)


def _save_design(folder: Path, design: Design, command: str) -> None:
    """Each policy, and each large value such as a trace, is kept once, beside the manifest."""
    copies: dict[Source, str] = {}
    scenarios = []
    for scenario, code in zip(design.scenarios, design.codes, strict=True):
        for source in code.users:
            if source not in copies:
                number = 1 + sum(each.role == source.role for each in copies)
                copies[source] = f"{source.role}/{number}"
                source.save(folder / copies[source])
        keys = naming_copies(scenario, {source: copies[source] for source in code.users}).to_dict()
        scenarios.append(keys)
        for section, key in _places(keys):
            section[key] = _save_if_large(folder, key, section[key])
    manifest = {
        "format": 1,
        "version": VERSION,
        "release": release(),
        "command": command,
        "name": design.scenarios[0].name,
        "engine": design.engine,
        "seeds": design.seeds,
        "keys": design.keys,
        "settings": design.settings,
        "scenarios": scenarios,
        "policies": [code.by_key[POLICY_KEY].fingerprint() for code in design.codes],
        "other_classes": [
            {x.key: x.fingerprint() for x in code.users if x.key != POLICY_KEY}
            for code in design.codes
        ],
    }
    replace_file(folder / MANIFEST, json.dumps(manifest) + "\n")


def saved_design(folder: Path, seeds: int | None, engine: str | None) -> Design:
    """This runs the policies that the directory holds."""
    saved = read_manifest(folder)
    settings = zip(saved["settings"], saved_scenarios(folder, saved), strict=True)
    seeds = saved["seeds"] if seeds is None else seeds
    design = Design(settings, len(saved["settings"]), seeds, engine or saved["engine"])
    for source, fingerprint in saved_fingerprints(design, saved):
        if source.is_text and fingerprint is not None and source.fingerprint() != fingerprint:
            path = Path(source.root, source.entry)
            raise InputError(f"{path}: it or a file beside it has changed since the sweep")
    DataFiles(folder).check_unchanged("put it back, or begin a new sweep")
    return design


def saved_fingerprints(design: Design, saved: dict[str, Any]) -> Iterator[tuple[Source, object]]:
    """Each user's class of each setting, and the fingerprint that the sweep began with."""
    policies, others = (dict(enumerate(saved.get(x) or ())) for x in ("policies", "other_classes"))
    for index, code in enumerate(design.codes):
        by_key = others[index] if isinstance(others.get(index), dict) else {}
        by_key = by_key | {POLICY_KEY: policies.get(index)}
        for source in code.users:
            fingerprint = by_key.get(source.key)
            # Up to 0.4.0 an observer had no data, so its fingerprint was that of its code alone.
            if source.key == OBSERVER_KEY and len(str(fingerprint)) == len(source.digest):
                fingerprint = f"{fingerprint}{source.data_digest}"
            yield source, fingerprint


def saved_scenarios(folder: Path, saved: dict[str, Any]) -> Iterator[Scenario]:
    """They are loaded, since an earlier release's lack the keys that have been added since."""
    scenarios = saved.get("scenarios")
    if not isinstance(scenarios, list) or len(scenarios) != len(saved["settings"]):
        raise InputError(f"{folder / MANIFEST}: scenarios: has been altered or damaged")
    inputs: dict[str, Any] = {}
    for keys in scenarios:
        if not isinstance(keys, dict):
            raise InputError(f"{folder / MANIFEST}: scenarios: has been altered or damaged")
        for section, key in _places(keys):
            if isinstance(name := section[key], str) and _INPUT.fullmatch(name):
                if name not in inputs:
                    inputs[name] = _read_input(folder, name)
                section[key] = inputs[name]
        yield loader.finish(*loader.as_in_file(keys, folder / MANIFEST))


def _places(keys: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    sections = [*keys.values(), *to_sequence(keys.get("fault"))]
    return [(each, key) for each in sections if isinstance(each, dict) for key in each]


def _save_if_large(folder: Path, key: str, value: object) -> object:
    """Returns what stands for the value in the manifest."""
    if not isinstance(value, list | dict) or len(text := json.dumps({key: value})) < _LARGE_BYTES:
        return value
    path = folder / (name := _input_name(text))
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        replace_file(path, text)
    return name


def _read_input(folder: Path, name: str) -> object:
    saved = folders.read_json(folder / name, "the inputs of a whole sweep")
    if _input_name(json.dumps(saved)) != name:
        raise InputError(f"{folder / name}: has been altered or damaged")
    (value,) = saved.values()
    return value


def _input_name(text: str) -> str:
    return f"inputs/{blake2b(text.encode(), digest_size=8).hexdigest()}.json"
