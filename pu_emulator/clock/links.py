"""Finds connections of the control channel that look open and carry nothing.

An SU's report says what it sent, and from whom any frame reached its socket, before the scenario's
faults acted. A set of SUs is an integer with a bit for each.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from controlbus.harness.telemetry import Report
from controlbus.messages import ONE_CHANNEL_KINDS
from controlbus.names import node_name

_RELAY = 0


class Connection(NamedTuple):
    """A link from one node's publisher to another's subscriber. The relay is number 0."""

    publisher: int
    subscriber: int

    def __str__(self) -> str:
        return f"the link from {node_name(self.publisher)} to {node_name(self.subscriber)}"


class LinkWatch:
    """Finds broken links.

    A link is broken if frames were due in two slots `span_slots` apart, and none came.
    """

    def __init__(self, relayed: bool, span_slots: int) -> None:
        self._relayed, self._span_slots = relayed, span_slots
        self._heard: list[tuple[int, int, int]] = []
        self._silent_since: dict[Connection, int] = {}

    def hear(self, slot: int, su: int, senders: int) -> None:
        self._heard.append((slot, su, senders))

    def forget(self) -> None:
        """Forget every silence, so that new sockets get a fresh start."""
        self._silent_since.clear()

    def broken(self, slot: int, reports: Sequence[Report]) -> list[Connection]:
        heard: dict[int, int] = {}
        by_anyone, reported, self._heard = 0, self._heard, []
        for when, su, senders in reported:
            if when > slot:  # in real time several slots can be open
                self.hear(when, su, senders)
            else:
                heard[su] = heard.get(su, 0) | senders
                by_anyone |= senders
        for link in list(self._silent_since):
            senders = by_anyone if link.subscriber == _RELAY else heard.get(link.subscriber, 0)
            if senders if link.publisher == _RELAY else senders >> link.publisher & 1:
                del self._silent_since[link]
        found = [
            link
            for link in self._silent(reports, heard, by_anyone)
            if slot - self._silent_since.setdefault(link, slot) >= self._span_slots
        ]
        for link in found:
            del self._silent_since[link]
        return found

    def _silent(
        self, reports: Sequence[Report], heard: dict[int, int], by_anyone: int
    ) -> Iterator[Connection]:
        to_all, to_channel = 0, defaultdict[int, int](int)
        for report in reports:
            for cost in report.sent:
                if cost.kind in ONE_CHANNEL_KINDS:
                    to_channel[report.channel] |= 1 << report.su
                else:
                    to_all |= 1 << report.su
        for report in reports:
            su = report.su
            if su not in heard:
                continue
            due = to_all | to_channel[report.channel]
            if not self._relayed:
                if missing := due & ~heard[su] & ~(1 << su):
                    yield from (Connection(x.su, su) for x in reports if missing >> x.su & 1)
            elif due & by_anyone and not heard[su]:
                yield Connection(_RELAY, su)
            # The relay echoes to the sender too. If nobody hears anything, it is the relay itself.
            elif by_anyone and (due & ~by_anyone) >> su & 1:
                yield Connection(su, _RELAY)
