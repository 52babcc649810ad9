"""An SU's belief about who is on which channel, and the FA rates that it has heard."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from controlbus.messages import MAX_SLOTS, FaRate, PlaceMessage, RatesMessage

_MASK = (1 << 63) - 1
_PHASE_BITS = 3

Value = TypeVar("Value")


class Record:
    """One SU's state. Only that SU writes it, and slots never repeat, so the latest stamp wins."""

    __slots__ = ("channel", "last_content", "rates", "snr_version", "stamp")

    def __init__(self, channel: int, snr_version: int, stamp: int) -> None:
        self.channel, self.snr_version, self.stamp = channel, snr_version, stamp
        self.rates: dict[int, FaRate] = {}
        """The SU's FA rates, by population."""
        self.last_content: tuple[object, ...] = ()
        """What the SU's last message with FA rates said."""


def stamp_of(slot: int, phase: int) -> int:
    return slot << _PHASE_BITS | phase


class View:
    """The newest record that this SU has of each SU, itself included."""

    SETTINGS = "on_change"

    def __init__(self, su: int) -> None:
        self.records: dict[int, Record] = {}
        self.digest = 0
        """A hash of who is where, which is equal for equal views."""
        self.on_change: Callable[[], None] = lambda: None
        """Called when an SU comes, goes, moves or has new SNRs."""
        self.all_heard_since = 0
        """No other SU in the view was last heard before this slot."""
        self.worked_out: dict[int, dict[str, Any]] = {}
        """By channel and name: what follows from its records, until those may have changed."""
        self._su = su
        self._members: dict[int, tuple[int, ...]] = {}
        self._roster: frozenset[int] = frozenset()

    def members(self, channel: int) -> tuple[int, ...]:
        """The SUs on a channel, in rising order."""
        return self._members.get(channel, ())

    def kept(self, channel: int, name: str, work_out: Callable[[int], Value]) -> Value:
        values: dict[str, Value] = self.worked_out.setdefault(channel, {})
        if name not in values:
            values[name] = work_out(channel)
        return values[name]

    def learn(self, su: int, stamp: int, channel: int, snr_version: int) -> Record | None:
        """Take in a statement by `su`. Returns its record, unless the statement is out of date."""
        record = self.records.get(su)
        if record is not None:
            if record.channel == channel and record.snr_version == snr_version:
                record.stamp = max(record.stamp, stamp)
                return record
            if stamp < record.stamp:
                return None
            self._remove(su)
        elif su not in self._roster:
            return None
        record = self.records[su] = Record(channel, snr_version, stamp)
        self._members[channel] = tuple(sorted((*self.members(channel), su)))
        self._toggle(su, record)
        if su != self._su:
            self.all_heard_since = min(self.all_heard_since, stamp >> _PHASE_BITS)
        return record

    def learn_places(self, messages: Iterable[PlaceMessage]) -> None:
        for x in messages:
            self.learn(x.sender, stamp_of(x.slot, x.phase), x.channel, x.snr_version)

    def learn_rates(self, messages: Iterable[RatesMessage]) -> None:
        for x in messages:
            record, stamp = self.records.get(x.sender), x.slot << _PHASE_BITS | x.phase
            content = x.channel, x.snr_version, x.size, x.rates
            # Almost every beacon repeats the last one, and so says only that its sender is there.
            if record is not None and content == record.last_content and stamp > record.stamp:
                record.stamp = stamp
            elif record := self.learn(x.sender, stamp, x.channel, x.snr_version):
                record.last_content = content
                if x.rates:
                    record.rates.update(enumerate(x.rates, x.size))
                    self.worked_out.pop(x.channel, None)

    def rates(self, sus: Iterable[int], population: int) -> list[FaRate] | None:
        """The FA codes of `sus` at one population, or None if any is missing."""
        records = self.records
        try:
            return [records[su].rates[population] for su in sus]
        except KeyError:
            return None

    def set_roster(self, sus: Iterable[int]) -> None:
        self._roster = frozenset(sus)
        for su in self.records.keys() - self._roster:
            self._remove(su)

    def forget_unheard_after(self, slot: int) -> None:
        heard = {
            su: record.stamp >> _PHASE_BITS for su, record in self.records.items() if su != self._su
        }
        for su, last in heard.items():
            if last <= slot:
                self._remove(su)
        self.all_heard_since = min((x for x in heard.values() if x > slot), default=MAX_SLOTS)

    def _remove(self, su: int) -> None:
        record = self.records.pop(su)
        members = self._members[record.channel]
        index = members.index(su)
        self._members[record.channel] = members[:index] + members[index + 1 :]
        if len(members) == 1:
            del self._members[record.channel]
        self._toggle(su, record)

    def _toggle(self, su: int, record: Record) -> None:
        mixed = (su << 24 | record.channel << 8 | record.snr_version) * 0x9E3779B97F4A7C15 & _MASK
        self.digest ^= (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9 & _MASK
        self.on_change()
        self.worked_out.pop(record.channel, None)


class CachingView(View):
    """A view for which `worked_out` only saves time."""

    CACHES = "worked_out"

    def drop_caches(self) -> None:
        self.worked_out.clear()
