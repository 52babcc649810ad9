"""An SU's belief about who is on which channel, and the FA rates that it has heard."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Generic, TypeVar

from controlbus.messages import MAX_SLOTS, Rate, RatesMessage

_MASK = (1 << 63) - 1

Value = TypeVar("Value")


class Record:
    """One SU's state. Only that SU writes it, and slots never repeat, so the latest stamp wins."""

    __slots__ = ("_stamp", "channel", "last_rates", "rates", "snr_version")

    def __init__(self, channel: int, snr_version: int, stamp: int) -> None:
        self.channel = channel
        self.snr_version = snr_version
        self.rates: dict[int, Rate] = {}
        """By population."""
        self.last_rates: RatesMessage | None = None
        self._stamp = stamp

    @property
    def stamp(self) -> int:
        last = self.last_rates
        return self._stamp if last is None else max(self._stamp, stamp_of(last.slot, last.phase))

    def renew(self, stamp: int) -> None:
        self._stamp = max(self.stamp, stamp)


def stamp_of(slot: int, phase: int) -> int:
    return slot << 3 | phase


class View:
    """The newest record that this SU has of each SU, itself included.

    `digest` is equal for equal views. Any change of membership or SNR version raises `changed`,
    and the player lowers it.
    """

    def __init__(self, su: int, forget_slots: int | None) -> None:
        self.records: dict[int, Record] = {}
        self.digest = 0
        self.changed = False
        self.revisions: defaultdict[int, int] = defaultdict(int)
        """By channel. It rises when the channel's members or their FA rates may have changed."""
        self._su = su
        self._members: dict[int, list[int]] = {}
        self._roster: frozenset[int] = frozenset()
        self._forget_slots = forget_slots or MAX_SLOTS
        self._next_forgetting = 0

    def members(self, channel: int) -> Sequence[int]:
        """In rising order."""
        return self._members.get(channel, ())

    def learn(self, su: int, stamp: int, channel: int, snr_version: int) -> Record | None:
        """Take in a statement by `su`. Returns its record, unless the statement is out of date."""
        record = self.records.get(su)
        if record is not None:
            if record.channel == channel and record.snr_version == snr_version:
                record.renew(stamp)
                return record
            if stamp < record.stamp:
                return None
            self._remove(su)
        elif su not in self._roster:
            return None
        record = self.records[su] = Record(channel, snr_version, stamp)
        members = self._members.setdefault(channel, [])
        members.append(su)
        members.sort()
        self._toggle(su, record)
        self._next_forgetting = min(self._next_forgetting, (stamp >> 3) + self._forget_slots)
        return record

    def learn_rates(self, messages: Iterable[RatesMessage]) -> None:
        for message in messages:
            record = self.records.get(message.sender)
            # Almost every beacon repeats the last one, and so says only that its sender is there.
            if (
                record is not None
                and (last := record.last_rates) is not None
                and message.slot > last.slot
                and message.channel == last.channel
                and message.snr_version == last.snr_version
                and message.size == last.size
                and message.rates == last.rates
            ):
                record.last_rates = message
            elif record := self.learn(
                message.sender,
                stamp_of(message.slot, message.phase),
                message.channel,
                message.snr_version,
            ):
                record.last_rates = message
                if message.rates:
                    record.rates.update(enumerate(message.rates, message.size))
                    self.revisions[message.channel] += 1

    def rates(self, sus: Iterable[int], population: int) -> list[Rate] | None:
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

    def may_forget(self, slot: int, listening_since: int) -> bool:
        return slot >= self._next_forgetting and slot >= listening_since + self._forget_slots

    def forget_silent(self, slot: int) -> None:
        heard = {su: record.stamp >> 3 for su, record in self.records.items() if su != self._su}
        for su, last in heard.items():
            if slot >= last + self._forget_slots:
                self._remove(su)
        kept = (last for su, last in heard.items() if su in self.records)
        self._next_forgetting = min(kept, default=slot) + self._forget_slots

    def _remove(self, su: int) -> None:
        record = self.records.pop(su)
        self._members[record.channel].remove(su)
        self._toggle(su, record)

    def _toggle(self, su: int, record: Record) -> None:
        mixed = (su << 24 | record.channel << 8 | record.snr_version) * 0x9E3779B97F4A7C15 & _MASK
        self.digest ^= (mixed ^ mixed >> 29) * 0xBF58476D1CE4E5B9 & _MASK
        self.changed = True
        self.revisions[record.channel] += 1


class ByChannel(Generic[Value]):
    """Keeps what was worked out from a view's records of one channel, until those change."""

    def __init__(self, view: View) -> None:
        self._revisions = view.revisions
        self._kept_revisions: dict[int, int] = {}
        self._values: dict[int, Value] = {}

    def get(self, channel: int, work_out: Callable[[int], Value]) -> Value:
        revision = self._revisions[channel]
        if self._kept_revisions.get(channel) != revision:
            self._values[channel], self._kept_revisions[channel] = work_out(channel), revision
        return self._values[channel]

    def clear(self) -> None:
        self._kept_revisions.clear()
