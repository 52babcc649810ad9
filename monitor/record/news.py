"""The events that a live view tells at once, in words."""

from typing import Any

_KEPT = 100
_WORDS = {
    "up": "up",
    "crashed": "crashed",
    "paused": "paused",
    "absent": "not answering",
    "removed": "left",
}
_LISTED = 8


def fault_name(number: int, kind: str) -> str:
    """A fault's number and kind. A `partition` is called a split, as that word is the game's."""
    return f"{number} {'network split' if kind == 'partition' else kind}" if number else "bus.loss"


class News:
    """The slot and words of each thing that has happened.

    Of what keeps happening only the first time and the latest are kept, so that it cannot crowd out
    what happened only once.
    """

    def __init__(self) -> None:
        self._items: dict[object, tuple[int, str]] = {}
        self._sus: tuple[list[int], dict[int, str]] | None = None
        self._over_limit: dict[str, list[int]] = {}

    @property
    def items(self) -> list[tuple[int, str]]:
        return list(self._items.values())

    def hear(self, slot: int, event: str, details: dict[str, Any]) -> None:
        if event in ("fault_start", "fault_end"):
            number, verb = details["number"], "starts" if event == "fault_start" else "ends"
            name = "fault " * bool(number) + fault_name(number, details["kind"])
            self._add(slot, f"{name} {verb}")
        elif event == "violation":
            failure = f"check {details['check']} fails"
            self._add(slot, ": ".join(filter(None, [failure, details["detail"]])), failure)
        elif event == "violation_end":
            self._add(slot, f"check {details['check']} holds again")
        elif event in ("unplanned", "monitor_returned"):
            self._add(slot, details["what"])
        elif event in ("over_limit", "true_over_limit"):
            self._hear_of_the_limit(slot, event, details["channels"])

    def see_sus(self, slot: int, up: list[int], down: dict[int, str]) -> None:
        """Tells who has gone or come since the last call."""
        if (up, down) == self._sus:
            return
        was_up, was_down = self._sus or ([*up, *down], {})
        before, now = dict.fromkeys(was_up, "up") | was_down, dict.fromkeys(up, "up") | down
        self._sus = up, down
        changed: dict[str, list[int]] = {}
        for su in sorted(before.keys() | now.keys()):
            if before.get(su) != (state := now.get(su, "removed")):
                changed.setdefault(_WORDS[state], []).append(su)
        for words, sus in changed.items():
            more = f" and {len(sus) - _LISTED} more" * (len(sus) > _LISTED)
            self._add(slot, f"{words}: SU {', '.join(map(str, sus[:_LISTED]))}{more}")

    def _hear_of_the_limit(self, slot: int, event: str, channels: list[int]) -> None:
        was_over = any(self._over_limit.values())
        self._over_limit[event] = channels
        if channels and not was_over:
            failure = "check pu_limit fails"
            self._add(slot, f"{failure} on channel {', '.join(map(str, channels))}", failure)
        elif not any(self._over_limit.values()):
            self._add(slot, "check pu_limit holds again")

    def _add(self, slot: int, text: str, subject: str | None = None) -> None:
        is_repeat = (subject or text, False) in self._items
        self._items.pop(key := (subject or text, is_repeat), None)
        self._items[key] = slot, text
        if len(self._items) > _KEPT:
            del self._items[next(iter(self._items))]
