"""The in-memory transport."""

from operator import attrgetter

from controlbus.messages import Message, Vote


class MemoryBus:
    """Holds one slot's messages, and how far each receiver has read them."""

    def __init__(self, votes_reach_all: bool) -> None:
        self._votes_reach_all = votes_reach_all
        self._broadcasts: list[Message] = []
        self._broadcasters: set[int] = set()
        self._votes: dict[int, list[Message]] = {}
        self._read: dict[int, int] = {}

    def carry(self, messages: list[Message]) -> None:
        """Add a whole phase's messages, once every SU has had its turn in that phase."""
        for message in sorted(messages, key=attrgetter("kind")):
            if isinstance(message, Vote) and not self._votes_reach_all:
                self._votes.setdefault(message.channel, []).append(message)
            else:
                self._broadcasts.append(message)
                self._broadcasters.add(message.sender)

    def take(self, su: int, channel: int) -> list[Message]:
        """The others' broadcasts that the SU has not had yet, then its channel's votes."""
        messages = self._broadcasts[self._read.get(su, 0) :]
        self._read[su] = len(self._broadcasts)
        if messages and su in self._broadcasters:
            messages = [message for message in messages if message.sender != su]
        if channel in self._votes:
            messages += [vote for vote in self._votes[channel] if vote.sender != su]
        return messages
