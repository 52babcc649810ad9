"""A number with its noun, for every message and report."""

_IRREGULAR = {"copy": "copies", "success": "successes", "switch": "switches"}


def counted(number: int, noun: str) -> str:
    """A count with its noun, such as `1 slot` and `2 delayed copies`."""
    start, space, last = noun.rpartition(" ")
    plural = start + space + _IRREGULAR.get(last, f"{last}s")
    return f"{number} {noun if number == 1 else plural}"
