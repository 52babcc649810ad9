"""Which checks fail in which slots, from a run's events."""

from collections.abc import Iterable
from itertools import takewhile

from coalsense.analysis.saved_run import SavedRun
from coalsense.analysis.story.seeking import Entry, entries_from

_EXCESSES = {"over_limit": "by the SUs' own reckoning", "true_over_limit": "in truth"}


class FailingChecks:
    """The checks that are failing, each with the event with which that began."""

    def __init__(self, run: SavedRun, first: int) -> None:
        """Looks back from the slot `first` until it has found the state of every check."""
        result = run.result
        wanted = {f"yours: {each['check']}" for each in result.violations if each["slot"] < first}
        wanted |= {name for name in _EXCESSES if getattr(result, f"{name}_slots")}
        self._latest: dict[str, Entry] = {}
        """By check. A user's may have the name of one of our events."""
        end, span = first, 64
        while end > 0 and not wanted <= self._latest.keys():
            start, later, self._latest = max(end - span, 0), self._latest, {}
            for event in entries_from(run, "events.jsonl", start):
                if event["slot"] >= end:
                    break
                self.note([event])
            self._latest |= later
            end, span = start, span * 4

    def note(self, events: Iterable[Entry]) -> None:
        for event in events:
            if event["event"] in ("violation", "violation_end"):
                self._latest[f"yours: {event['check']}"] = event
            elif event["event"] in _EXCESSES:
                self._latest[event["event"]] = event

    def sentences(self, slot: int) -> list[str]:
        """What is wrong in the slot whose events were last noted."""
        found = []
        for _, event in sorted(self._latest.items()):
            name = str(event.get("check", event["event"]))
            if event["event"] == "violation":
                detail = f": {event['detail']}" if event["detail"] else ""
                since = f"{name}, still, since slot {event['slot']}"
                found.append(f"{name}{detail}" if event["slot"] == slot else since)
            elif channels := event.get("channels"):
                listed = ", ".join(map(str, channels))
                found.append(f"pu_limit: channel {listed} is over the limit {_EXCESSES[name]}")
        return found


def first_failure(run: SavedRun) -> int | None:
    """The first slot in which a check failed; or else the last one, if an error ended the run."""
    result = run.result
    slot = min((each["slot"] for each in result.violations), default=None)
    if result.over_limit_slots or result.true_over_limit_slots:
        earlier = takewhile(lambda event: slot is None or event["slot"] < slot, run.events())
        return next((event["slot"] for event in earlier if event["event"] in _EXCESSES), slot)
    return max(result.slots - 1, 0) if slot is None and result.ended == "failed" else slot
