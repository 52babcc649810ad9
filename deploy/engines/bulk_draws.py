"""The draws that each SU would make for itself, made for all SUs at once with NumPy."""

from collections.abc import Iterable
from functools import partial
from typing import cast

import numpy as np

from controlbus.faults import FaultDraws, LinkFault, Survivors, stream_name
from controlbus.messages import Message, User, message_key
from sensing_game.draws import Stream, derive, keyed_stream, stream

_BLOCK_DRAWS = 2000
_FIRST_BLOCK_SLOTS = 32


def for_all_sus(draw: Stream, sus: int) -> Stream:
    """A stream that is drawn in blocks, which pays if every SU draws in every slot."""
    rows: dict[int, list[float]] = {}

    def look_up(slot: int, su: int) -> float:
        if slot not in rows:
            # Blocks grow with the run, so that a short one draws little that it does not use.
            slots = range(slot, slot + min(_BLOCK_DRAWS // sus + 1, slot + _FIRST_BLOCK_SLOTS))
            block = np.asarray(draw(_column(slots), _row(range(sus + 1))))
            rows.clear()
            rows.update(zip(slots, block.tolist(), strict=True))
        return rows[slot][su]

    return look_up


class BulkFaultDraws(FaultDraws):
    """The link faults' draws, made once for all the stations of a run."""

    def __init__(self, draw_seed: int, sus: int) -> None:
        super().__init__(partial(stream, draw_seed))
        self._draw_seed, self._sus = draw_seed, sus
        self._tables: dict[int, _LossTable] = {}

    def independent_loss(self, fault: LinkFault, receiver: int) -> Survivors:
        if fault.number not in self._tables:
            self._tables[fault.number] = _LossTable(fault, self._draw_seed, self._sus)
        table, one_by_one = self._tables[fault.number], super().independent_loss(fault, receiver)

        def survivors(messages: list[Message]) -> list[Message]:
            first, last = messages[0], messages[-1]
            if first.phase != last.phase or first.kind == User.kind:  # one sender has several
                return one_by_one(messages)
            gets_through = table.row(receiver, first)
            return [message for message in messages if gets_through[message.sender]]

        return survivors


class _LossTable:
    """What one fault would do to a message from any SU to any other."""

    def __init__(self, fault: LinkFault, draw_seed: int, sus: int) -> None:
        self._ids = range(sus + 1)
        # Transposed, since the draws are by receiver and then sender. No SU has the id 0.
        table = fault.delivery
        self._rate = np.pad(1.0 - np.transpose(table), (1, 0)) if table else fault.rate
        keys = [derive(draw_seed, stream_name(fault, su)) for su in self._ids]
        self._draw = keyed_stream(_column(keys))
        self._tables: dict[tuple[int, int], tuple[int, bytes]] = {}

    def row(self, receiver: int, like: Message) -> bytes:
        """A byte for each sender: 1 if its message of this slot, kind and phase gets through."""
        kind, phase, width = like.kind, like.phase, len(self._ids)
        slot, table = self._tables.get((kind, phase), (None, b""))
        if slot != like.slot:
            draws = self._draw(_row([like.slot]), message_key(_row(self._ids), kind, phase))
            table = np.greater_equal(draws, self._rate).tobytes()
            self._tables[kind, phase] = like.slot, table
        return table[receiver * width : (receiver + 1) * width]


def _row(numbers: Iterable[int]) -> int:
    """An array, which a stream takes in place of one number."""
    return cast(int, np.fromiter(numbers, dtype=np.uint64))


def _column(numbers: Iterable[int]) -> int:
    return cast(int, np.fromiter(numbers, dtype=np.uint64)[:, None])
