"""Holds a user's Agent to the answers that it may give."""

from numbers import Integral

from sensing_game.agents import Outcome, Situation
from sensing_game.checked_policy import CheckedPolicy
from sensing_game.host import Host, plain


class CheckedAgent(CheckedPolicy):
    """What an engine calls in place of one SU's agent. A Game asks it only for `shares`."""

    def __init__(self, host: Host, su: int, situation: Situation) -> None:
        super().__init__(host.instance(su, situation))
        self._situation = situation

    def choose(self) -> int:
        """The channel, or 0 to sit out."""
        answer, channels = plain(self._instance.call("choose")), self._situation.channels
        if answer is None:
            return 0
        is_whole = isinstance(answer, int | Integral) and not isinstance(answer, bool)
        if not is_whole or answer not in channels:
            wanted = f"None or one of self.channels, {channels!r:.60}"
            raise self._instance.wrong_answer("choose", answer, wanted)
        return channels[channels.index(answer)]

    def received(self, sender: int, value: object) -> None:
        self._instance.call("received", sender, value)

    def observe(self, outcome: Outcome) -> None:
        self._instance.call("observe", outcome)

    def network_changed(self) -> None:
        """Does nothing, since an agent sees its network on `self`."""
