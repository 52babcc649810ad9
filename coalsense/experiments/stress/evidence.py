"""What a search's runs really checked, and so what its pass is worth."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches

from coalsense.experiments.stress.flags import OF_RECOVERY, Flags
from coalsense.experiments.stress.trials import Trial
from coalsense.scenario.schema import Scenario
from monitor.checks import OUR_NAMES
from monitor.coverage import Coverage


@dataclass
class Evidence:
    """The checks that all the runs so far made, and the warnings that they gave."""

    flags: Flags
    checks: dict[str, None] = field(default_factory=dict)
    """Those that count, and that could have failed in some run."""
    coverage: Coverage | None = None
    """The observer's, if there is one."""
    repeats: bool = True
    class_warnings: dict[str, None] = field(default_factory=dict)

    def add(self, trial: Trial, scenario: Scenario) -> None:
        self.checks |= dict.fromkeys(x for x in trial.checks if self.flags.counts(x, scenario))
        self.repeats &= trial.review.replayable
        self.class_warnings |= dict.fromkeys(trial.review.warnings)
        if trial.coverage is not None:
            self.add_coverage(trial.coverage, scenario)

    def add_coverage(self, coverage: Coverage, scenario: Scenario) -> None:
        armed = [name for name, slots in coverage.armed.items() if slots]
        self.checks |= dict.fromkeys(x for x in armed if self.flags.counts(x, scenario))
        self.coverage = self.coverage or Coverage()
        self.coverage.add(coverage)

    def gaps(self) -> Iterator[str]:
        """Why a check that was asked for could not have failed."""
        for name in self.flags.checks or ():
            if name in OF_RECOVERY and name not in self.checks:
                yield f"The check {name} was never made: it cannot be judged for this class."
            elif self._is_missing(name) and self._like(name):
                yield f"{self._never_made(name)} Did you mean {self._like(name)}?"
        if (coverage := self._counting_coverage) is not None:
            yield from coverage.gaps(lambda name: name in (self.flags.checks or [name]))
            if why := coverage.why_no_check():
                yield f"The observer made no check. {why}"

    def warnings(self) -> Iterator[str]:
        """These leave a search complete: an observer may make a check only when that fails."""
        for name in self.flags.checks or ():
            if self._is_missing(name) and not self._like(name):
                yield self._never_made(name)
        coverage = self._counting_coverage
        if coverage is not None and not (coverage.armed or coverage.why_no_check()):
            yield "The observer made no check in any run."

    @property
    def _counting_coverage(self) -> Coverage | None:
        asked = self.flags.checks
        return self.coverage if asked is None or set(asked) - set(OUR_NAMES) else None

    @property
    def _called(self) -> list[str]:
        return sorted(self.coverage.armed) if self.coverage else []

    def _is_missing(self, name: str) -> bool:
        return name not in (*OUR_NAMES, *self._called)

    def _like(self, name: str) -> str | None:
        return next(iter(get_close_matches(name.lower(), [*self._called, *OUR_NAMES], 1)), None)

    def _never_made(self, name: str) -> str:
        made = ", ".join(self._called) or "none"
        return f"The observer never made the check {name}; it made {made}."
