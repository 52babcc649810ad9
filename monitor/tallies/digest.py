"""The digest, by which two runs are known to be the same."""

from collections.abc import Sequence
from hashlib import blake2b
from zlib import crc32

from msgspec import msgpack

from controlbus.harness.telemetry import Airtime
from monitor.record.columns import SlotRow
from monitor.result import Figures
from monitor.tallies.base import Tally
from monitor.truth.slot import SlotTruth


class Digest(Tally):
    """A hash of every channel, action, vote and transmission. Released runs must keep theirs."""

    def __init__(self) -> None:
        self._hash = blake2b(digest_size=16)
        self._packed = b""

    @property
    def checksum(self) -> str:
        """The checksum of the last slot's part."""
        return f"x{crc32(self._packed):08x}"

    def observe(self, slot: SlotTruth) -> None:
        actions, votes = [r.action for r in slot.reports], [r.vote for r in slot.reports]
        airtimes = [(r.su, r.airtime) for r in slot.reports if r.airtime is not None]
        self.note(slot.number, slot.sus, slot.channels, actions, votes, airtimes)

    def note(
        self,
        slot: int,
        sus: Sequence[int],
        channels: Sequence[int],
        actions: Sequence[int],
        votes: Sequence[int],
        airtimes: Sequence[tuple[int, Airtime]],
    ) -> None:
        # Rounded, because the last bit of a share can depend on the C library.
        rounded = [(su, round(x.start * 1e6), round(x.end * 1e6)) for su, x in airtimes]
        self._packed = msgpack.encode((slot, sus, channels, actions, votes, rounded))
        self._hash.update(self._packed)

    def fill_row(self, slot: SlotTruth, row: SlotRow) -> None:
        row.checksum = self.checksum

    def add_to(self, figures: Figures) -> None:
        figures.update(digest=self._hash.hexdigest())
