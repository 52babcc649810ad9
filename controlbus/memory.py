"""The in-memory transport."""

from controlbus.messages import Message, Vote


class MemoryBus:
    """Holds one slot's messages, and how far each receiver has read them."""

    def __init__(self, votes_reach_all: bool) -> None:
        self._votes_reach_all = votes_reach_all
        self._broadcasts: list[Message] = []
        self._votes: dict[int, list[Message]] = {}
        self._read: dict[int, int] = {}

    def carry(self, messages: list[Message]) -> None:
        """Add a whole phase's messages, once every SU has had its turn in that phase."""
        for message in messages:
            if isinstance(message, Vote) and not self._votes_reach_all:
                self._votes.setdefault(message.channel, []).append(message)
            else:
                self._broadcasts.append(message)

    def broadcasts_for(self, su: int) -> list[Message]:
        start, end = self._read.get(su, 0), len(self._broadcasts)
        if start == end:
            return []
        self._read[su] = end
        return [message for message in self._broadcasts[start:] if message.sender != su]

    def votes_for(self, su: int, channel: int) -> list[Message]:
        return [message for message in self._votes.get(channel, ()) if message.sender != su]
