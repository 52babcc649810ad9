"""The words that every package says alike: the names of a run's nodes, and counts with nouns."""

EMULATOR, MONITOR, RELAY = "pu", "monitor", "relay"
_IRREGULAR = {"copy": "copies", "success": "successes", "switch": "switches"}


def su_name(su: int) -> str:
    return f"su-{su}"


def node_names(sus: int, relayed: bool) -> list[str]:
    """Every node of a run, the emulator first."""
    return [EMULATOR, MONITOR, *[RELAY] * relayed, *map(su_name, range(1, sus + 1))]


def node_name(number: int) -> str:
    return su_name(number) if number else RELAY


def node_number(name: str) -> int:
    """An SU's id, or 0 for the relay."""
    return 0 if name == RELAY else int(name.removeprefix("su-"))


def counted(number: int, noun: str) -> str:
    """A count with its noun, such as `1 slot` and `2 delayed copies`."""
    start, space, last = noun.rpartition(" ")
    plural = start + space + _IRREGULAR.get(last, f"{last}s")
    return f"{number} {noun if number == 1 else plural}"
