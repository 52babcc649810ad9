"""A run's present state, as a live view needs it."""

from msgspec import Struct

PROGRESS_FILE = "progress.json"


class Progress(Struct, kw_only=True):
    """A run's state after one slot. The defaults are for SUs with no game and no messages."""

    slot: int
    channels: list[int]
    channel_of: list[tuple[int, int]]
    asleep: list[int] = []
    acting: list[tuple[int, str]] = []
    """Each SU that sent an action in this slot, and the action's name."""
    down: list[tuple[int, str]] = []
    silent: list[str] = []
    """The nodes other than SUs that are not answering."""
    cut_off: list[int] = []
    """The SUs whose views lack some live SU."""
    payoff_sum: float | None = None
    miss: float
    miss_limit: float
    over_limit_slots: int
    switch_count: int
    field_bits: int = 0
    converged: bool = False
    up: int | None = None
    """How many SUs took part in this slot."""
    faults: list[str] = []
    """The names of the faults that are acting."""
    delivered_bits: float = 0.0
    lost_copies: int = 0
    news: list[tuple[int, str]] = []
    """The latest things that a live view should tell, each with its slot."""
