"""What an observer really checked, and the ways in which that can be nothing."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

_WHY_ALWAYS_ZERO = {
    "calm_slots": "Under steady loss, wait for undisturbed_slots instead.",
    "undisturbed_slots": "A fault acted in every slot.",
}


@dataclass
class Coverage:
    """An observer's work in one run, or in all the runs of a search."""

    armed: Counter[str] = field(default_factory=Counter)
    """For each check that it called: the slots in which that was armed."""
    counts_read: set[str] = field(default_factory=set)
    """Of `calm_slots` and `undisturbed_slots`, those that it read."""
    counts_risen: set[str] = field(default_factory=set)
    """Of the same two, those that were ever above 0."""
    lacks_observe: bool = False
    returned_values: bool = False

    def add(self, other: "Coverage") -> None:
        self.armed.update(other.armed)
        self.counts_read |= other.counts_read
        self.counts_risen |= other.counts_risen
        self.lacks_observe |= other.lacks_observe
        self.returned_values |= other.returned_values

    def gaps(self, counts: Callable[[str], bool] = bool) -> Iterator[str]:
        """Why checks could not have failed. `counts` says which of them matter."""
        for name, slots in self.armed.items():
            if not slots and counts(name):
                yield f"The check {name} was never armed: its `when` was never true."
        for name in sorted(self.counts_read - self.counts_risen):
            yield (
                f"The observer read {name}, which was always 0, so no check that waits for it "
                f"could fail. {_WHY_ALWAYS_ZERO[name]}"
            )

    def why_no_check(self) -> str | None:
        """The mistake that kept it from making any check, if one can be seen."""
        if self.armed:
            return None
        if self.lacks_observe:
            return "It has no method observe."
        if self.returned_values:
            return "What observe returns is ignored: call self.require."
        return None
