"""The class that a user's own top layer extends, and what it is told of each slot."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from msgspec import Struct

from sensing_game.host import PRESENT, Hosted, plain
from sensing_game.policy import Option, Policy

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Value = TypeVar("Value")


class Outcome(Struct, frozen=True, gc=False):
    """What one SU itself could know of a slot.

    slot:         the slot, counted from 0
    channel:      the SU's channel, or None if it sat out
    idle:         the SU's own reading, or None if it took none
    transmitted:  whether the SU sent data
    delivered:    whether the data was acknowledged. The SU never learns why not
    bits:         the data that got through
    """

    slot: int
    channel: int | None
    idle: bool | None
    transmitted: bool
    delivered: bool
    bits: float
    _channels: int

    def to_array(self) -> "NDArray[np.float32]":
        """One-hot over sitting out and every channel; then `idle`, `transmitted`, `delivered`."""
        import numpy as np

        array = np.zeros(self._channels + 4, dtype=np.float32)
        array[self.channel or 0] = 1.0
        array[-3], array[-2], array[-1] = bool(self.idle), self.transmitted, self.delivered
        return array

    def __repr__(self) -> str:
        fields = [f"{name}={getattr(self, name)!r}" for name in self.__struct_fields__[:-1]]
        return f"Outcome({', '.join(fields)})"


@dataclass
class Situation:
    """What an SU's agent finds on `self`. Whoever plays the agent keeps it up to date."""

    SETTINGS = "send option"

    send: Callable[..., None]
    """Takes the value and `bits`, and then perhaps `kind` and `to`."""
    option: Callable[[int], Option | None]
    slot: int = 0
    channels: tuple[int, ...] = ()
    sus: tuple[int, ...] = ()
    pu_snr: Mapping[int, float] | None = None
    link_bps: Mapping[int, float] | None = None
    availability: Mapping[int, float] | None = None

    def set_network(
        self,
        sus: Sequence[int],
        channels: Sequence[int],
        pu_snr: Sequence[float],
        link_bps: Sequence[float],
        availability: Sequence[float],
    ) -> None:
        """The last three have a value for every channel that ever exists."""
        self.sus, self.channels = tuple(sus), tuple(channels)
        self.pu_snr, self.link_bps, self.availability = (
            {channel: values[channel - 1] for channel in channels}
            for values in (pu_snr, link_bps, availability)
        )


class _Given(Generic[Value]):
    """A field of the Situation. An agent may hide it with an attribute of its own."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, agent: object, owner: type) -> Value:
        value: Any = self if agent is None else getattr(_situation(self._name), self._name)
        return cast(Value, value)


class Agent(Hosted):
    """Picks one SU's channel in every slot, from what it has seen and been told.

    Each SU has an instance of its own, made with `game.policy_options` as keyword arguments, and
    a new one after a crash. No method has a say in sensing thresholds, so none can take the PU
    past its limit. It has the `su`, `slot`, `rng` and `log` of a Policy, and these:

    cooperates:    set it True on the class to pool votes and share the slot
    channels:      the channels that exist in this slot, in rising order
    sus:           the SUs that exist in this slot. Some may be down
    pu_snr:        by channel, the PU's SNR at this SU's sensor
    link_bps:      by channel, the rate of this SU's link while it transmits
    availability:  by channel, the chance of an idle slot. A learner should not read this
    """

    cooperates = False

    channels = _Given[tuple[int, ...]]()
    sus = _Given[tuple[int, ...]]()
    pu_snr = _Given[Mapping[int, float]]()
    link_bps = _Given[Mapping[int, float]]()
    availability = _Given[Mapping[int, float]]()

    def choose(self) -> int | None:
        """Return this slot's channel, or None to sit the slot out. Every agent must have this."""
        raise NotImplementedError

    def received(self, sender: int, value: Any) -> None:
        """Called as a slot ends, with each message that has arrived, in the order of senders."""

    def observe(self, outcome: Outcome) -> None:
        """Called with the outcome of each `choose`, before the next. Real time may delay it."""

    shares = Policy.shares

    def send(
        self,
        value: object = None,
        bits: int | None = None,
        *,
        kind: str | None = None,
        to: int | str | None = None,
    ) -> None:
        """Broadcast a value that msgpack can pack in 255 bytes. An SU may send 16 in a slot.

        A message from `choose` goes out in this slot, and any other in the next. With `bits`, the
        value is a whole number below 2**bits. With `kind`, the value is a dict of the declared
        fields. `to` is one SU, or "channel" for the SUs on the sender's channel.
        """
        _situation("send").send(plain(value), plain(bits), plain(kind), plain(to))

    def option(self, channel: int) -> Option | None:
        """How the SU would fare on a channel, or None while an FA rate is missing.

        The answer rests on what the SU has heard, and needs `cooperates`.
        """
        situation = _situation("option")
        if not type(self).cooperates:
            raise ValueError("self.option needs cooperates = True on the class")
        if channel not in situation.channels:
            raise ValueError(f"self.option: there is no channel {channel!r} in this slot")
        return situation.option(int(channel))


# Classes that extend these are saved with a run, and must name them as later releases will.
Agent.__module__ = Outcome.__module__ = "coalsense"


def _situation(name: str) -> Situation:
    situation: Situation | None = getattr(PRESENT.get(), "situation", None)
    if situation is None:
        raise AttributeError(f"self.{name} is there only while a run calls this class")
    return situation
