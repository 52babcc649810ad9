"""A fault as a user writes it: which keys go together, and the link fault that they mean.

A scenario's faults and those injected into a run are held to these same rules.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from controlbus.faults import LinkFault
from controlbus.messages import Declaration, account_names
from controlbus.slot import SLOT

Keys = Mapping[str, Any]
"""The keys that a fault was given, each already of its right type and range."""

PHASES = tuple(phase.name for phase in SLOT[:-1])
LINK_KEYS = {"senders", "receivers", "messages", "phase", "index", "draws"}
"""The keys that every fault on messages may have."""
FAULT_KEYS = {
    "loss": ({"rate"}, LINK_KEYS | {"burst_slots", "delivery"}),
    "partition": ({"groups"}, LINK_KEYS),
    "crash": ({"sus"}, set()),
    "pause": ({"sus"}, set()),
    "delay": (set(), LINK_KEYS | {"rate", "delay_slots", "jitter_slots"}),
    "duplicate": ({"rate"}, LINK_KEYS),
    "corrupt": ({"rate"}, LINK_KEYS),
    "miscalibration": (set(), {"sus", "snr_error_db", "noise_error_db"}),
    "stuck": ({"sus"}, {"vote"}),
    "boast": ({"sus", "snr_error_db"}, set()),
    "drift": (set(), {"sus", "offset_ms", "ppm"}),
}
"""For each kind of fault: the keys that it needs, and the others that it may have."""
PROCESS_FAULTS = ("crash", "pause")


def mistakes_in(keys: Keys, sus: int) -> Iterator[tuple[str, str]]:
    """Each key that is wrong in a network of this many SUs, and the cause."""
    kind = keys["kind"]
    needed, optional = FAULT_KEYS[kind]
    given = keys.keys() - {"kind", "at", "until"}
    for key in sorted(given - needed - optional):
        takes = ", ".join(["at", "until", *sorted(needed | optional)])
        yield key, f"is not a key of a {kind} fault: {takes}"
    if "delivery" in given:
        needed = set()
        for key in sorted(given & {"rate", "burst_slots"}):
            yield key, "cannot be given with delivery, which sets each link's independent loss"
    for key in sorted(needed - given):
        yield key, f"is needed for a {kind} fault"
    for key in ("sus", "senders", "receivers", "messages", "groups"):
        if key in keys and not keys[key]:
            yield key, "is empty, so the fault would do nothing"
    groups = keys.get("groups", ())
    grouped = [su for group in groups for su in group]
    for key in ("sus", "senders", "receivers", "groups"):
        for su in grouped if key == "groups" else keys.get(key, ()):
            if not 1 <= su <= sus:
                yield key, f"SU {su} does not exist; they run from 1 to {sus}"
    if len(set(grouped)) < len(grouped):
        yield "groups", "names an SU twice"
    if len(groups) == 1 and len(grouped) in (0, sus):
        yield "groups", "separates nobody"
    if "burst_slots" in keys and 0.0 < keys.get("rate", 0.0) < 1.0:
        shortest = 1.0 / (1.0 - keys["rate"])
        if keys["burst_slots"] < shortest * (1.0 - 1e-9):
            cause = f"must be at least {shortest:.4g}, the mean burst that chance gives"
            yield "burst_slots", f"{cause} at this rate"


def link_fault(
    number: int, keys: Keys, at: int, until: int, declarations: Sequence[Declaration]
) -> LinkFault:
    accounts = {name: account for account, name in account_names(declarations).items()}
    return LinkFault(
        number=number,
        kind=keys["kind"],
        at=at,
        until=until,
        rate=keys.get("rate", 1.0),
        senders=keys.get("senders", ()),
        receivers=keys.get("receivers", ()),
        kinds=[accounts[name] for name in keys.get("messages", ())],
        burst_slots=keys.get("burst_slots"),
        groups=keys.get("groups", ()),
        delay_slots=keys.get("delay_slots", 0 if keys.get("jitter_slots") else 1),
        jitter_slots=keys.get("jitter_slots", 0),
        phase=PHASES.index(keys["phase"]) if "phase" in keys else None,
        index=keys.get("index"),
        draws=keys.get("draws"),
        delivery=keys.get("delivery", ()),
        sus=keys.get("sus", ()),
    )
