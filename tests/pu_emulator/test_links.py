"""Which silences count as a broken link."""

from types import SimpleNamespace

import pytest

from controlbus.messages import Beacon, Vote
from pu_emulator.clock.links import LinkWatch

CHANNEL_OF = {1: 1, 2: 1, 3: 2}


def broken(heard, kind=Beacon.kind, relayed=False, slots=2):
    watch, sent = LinkWatch(relayed, span_slots=1), [SimpleNamespace(kind=kind)]
    reports = [SimpleNamespace(su=su, channel=n, sent=sent) for su, n in CHANNEL_OF.items()]
    for slot in range(slots):
        for su, senders in heard.items():
            watch.hear(slot, su, sum(1 << sender for sender in senders))
        found = watch.broken(slot, reports)
    return list(map(str, found))


@pytest.mark.parametrize(
    ("heard", "options", "links"),
    [
        ({1: [2, 3], 2: [1, 3], 3: [1, 2]}, {}, []),
        ({1: [2, 3], 2: [3], 3: [1, 2]}, {}, ["su-1 to su-2"]),
        ({1: [2, 3], 2: [3], 3: [1, 2]}, {"slots": 1}, []),
        ({1: [2, 3], 3: [1, 2]}, {}, []),  # su-2 had no time to read its socket
        ({1: [2], 2: [1], 3: []}, {"kind": Vote.kind}, []),
        ({1: [], 2: [1], 3: []}, {"kind": Vote.kind}, ["su-2 to su-1"]),
        ({1: [1, 2, 3], 2: [], 3: [1, 2, 3]}, {"relayed": True}, ["relay to su-2"]),
        ({1: [1, 3], 2: [1, 3], 3: [1, 3]}, {"relayed": True}, ["su-2 to relay"]),
        ({1: [], 2: [], 3: []}, {"relayed": True}, []),
    ],
)
def test_a_link_is_broken_if_what_is_due_on_it_keeps_not_coming(heard, options, links):
    assert broken(heard, **options) == [f"the link from {link}" for link in links]
