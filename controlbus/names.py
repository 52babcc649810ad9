"""The names of a run's nodes, as keys, logs, containers and messages to the user have them."""

EMULATOR, MONITOR, RELAY = "pu", "monitor", "relay"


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
