"""Decides whether the rows in a directory are the ones that a design would give.

A sweep refuses to resume if its policy or a data file has changed, and says what it could not
compare. It also makes one saved run of each policy again, or of each setting if another release
began the sweep, and refuses if the row differs.
"""

import json
from math import isclose
from pathlib import Path
from typing import Any

from coalsense.analysis.metrics import metric_keys
from coalsense.analysis.saved_sweep import read_manifest
from coalsense.analysis.statistics import Row
from coalsense.experiments.sweeps.design import Design
from coalsense.experiments.sweeps.manifest import saved_fingerprints, saved_scenarios
from coalsense.scenario.files.notices import each_once, notify
from coalsense.scenario.keys.policy_keys import class_tables
from coalsense.scenario.schema import Scenario
from controlbus.harness.release import release
from deploy.errors import InputError
from deploy.hosting.source import Source
from monitor.result import SCALAR_KEYS

# 0.2.0 gave too low a figure for this in nearly every run, and nothing else rests on it.
_RESTATED = "least_control_rate_bps"
_OF_THE_MACHINE = "version", "harness_bytes", "setup_bytes", "socket_bytes"
_COMPARED = ["digest", *(key for key in SCALAR_KEYS if key not in (*_OF_THE_MACHINE, _RESTATED))]


class Resumption:
    """Raises InputError if the directory holds another sweep. `design` gets the saved labels."""

    def __init__(self, folder: Path, design: Design) -> None:
        self._folder, self._design = folder, design
        self._saved = saved = read_manifest(folder)
        self._is_ours = saved.get("release") == release()
        self._restates = False
        if not self._is_the_same_design():
            raise self._refusal("holds a different sweep")
        design.settings = saved["settings"]
        with each_once():
            for source, fingerprint in saved_fingerprints(design, saved):
                self._compare_code(source, fingerprint)

    def to_make_again(self, rows: dict[int, Row]) -> list[int]:
        """A run of each setting if another release made them, or else one of each user's code."""
        codes, last = self._design.codes, {}
        for number, row in rows.items():
            users = codes[setting := number // self._design.seeds].users
            if row.get("replayable") is not False and (users or not self._is_ours):
                last[tuple(users) if self._is_ours else setting] = number
        return list(last.values())

    def check_row(self, saved: Row, again: Row) -> None:
        if again["status"] == "error":
            raise self._refusal(f"a saved run could not be made again ({again['error']})")
        self._restates |= _differs(saved.get(_RESTATED), again[_RESTATED])
        for key in [*_COMPARED, *metric_keys([saved])]:
            if again["replayable"] and _differs(saved.get(key), again.get(key)):
                why = (
                    "something that your code uses has changed"
                    if self._is_ours
                    else "it was begun by another release, and its results have been corrected"
                )
                raise self._refusal(f"{why}: seed {saved['seed']} now gives another {key}")

    def amended(self, rows: dict[int, Row]) -> dict[int, Row]:
        """After every check: those of the rows that are kept, but not as they were."""
        if self._is_ours:
            return {}
        notify(
            f"{self._folder}: was begun by an earlier release. Its rows are kept, since a run of "
            "each setting gave the same again"
            + (f", but without {_RESTATED}, which has been corrected." if self._restates else ".")
        )
        older = [number for number, row in rows.items() if self._restates and not row["version"]]
        return {number: rows[number] | {_RESTATED: None} for number in older}

    def _is_the_same_design(self) -> bool:
        saved, design = self._saved, self._design
        shape = design.engine, design.seeds, design.keys, len(design.settings)
        if (saved["engine"], saved["seeds"], saved["keys"], len(saved["settings"])) != shape:
            return False
        # A release before `version` had other labels.
        if "version" in saved and saved["settings"] != json.loads(json.dumps(design.settings)):
            return False
        pairs = zip(saved_scenarios(self._folder, saved), design.scenarios, strict=True)
        return all(_comparable(earlier) == _comparable(now) for earlier, now in pairs)

    def _compare_code(self, source: Source, fingerprint: object) -> None:
        if not source.is_text and "version" not in self._saved:
            uncompared = ["the code"]
        elif source.fingerprint() != fingerprint:
            raise self._refusal(
                f"the {source.role}'s code has changed since this sweep began, "
                "or a value or file that it uses"
            )
        else:
            uncompared = source.not_in_fingerprint()
            if self._design.engine in ("process", "docker") or "version" not in self._saved:
                uncompared.append("any file that it reads in play")
        for what in uncompared:
            notify(f"{self._folder}: {source.name}: could not compare {what}")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{self._folder}: {cause}; choose another directory")


def _comparable(scenario: Scenario) -> str:
    """A user's class and its data may have moved, so they are known by a fingerprint instead."""
    keys = scenario.to_dict()
    keys["game"].pop("files", None)
    for _, table, key in class_tables(keys):
        if ":" in table[key]:
            table[key] = None
    return json.dumps(keys)


def _differs(saved: Any, again: Any) -> bool:
    """A figure that was not measured has not been corrected, and the last bits depend on libm."""
    if isinstance(saved, float) and isinstance(again, float):
        return not isclose(saved, again, rel_tol=1e-9, abs_tol=1e-12)
    return saved is not None and saved != again
