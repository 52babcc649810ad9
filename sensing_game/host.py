"""The seam between a user's class and whatever runs it. `deploy.hosting` is the other side."""

from collections.abc import Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

if TYPE_CHECKING:
    from numpy.random import Generator

GIVEN = frozenset({"su", "slot", "rng", "log"})
_PLAIN = frozenset({int, float, bool, str, bytes, type(None)})

PRESENT: ContextVar[Any] = ContextVar("present", default=None)
"""While a user's code is being called: what it finds on `self`, under the names in `.given`."""


class PolicyError(Exception):
    """A mistake in a user's class. The message is meant for them.

    `place` and `kind` tell one mistake from another, whichever SU makes it and when.
    """

    def __init__(
        self, message: str, slot: int | None = None, su: int = 0, place: str = "", kind: str = ""
    ) -> None:
        super().__init__(encodable(message))
        self.slot, self.su, self.place, self.kind = slot, su, place, kind


class CannotCopy(Exception):
    """A state that cannot be taken. The message says why, as a clause."""


class Hosted:
    """The base of each class that users extend.

    It gives them `su`, `slot`, `rng` and `log`, unless they have their own of the same name.
    """

    if TYPE_CHECKING:
        su: int
        slot: int
        rng: Generator

        def log(self, **values: object) -> None: ...

    else:

        def __getattr__(self, name):
            if name in getattr(present := PRESENT.get(), "given", ()):
                return getattr(present, name)
            if later_base := getattr(super(), "__getattr__", None):
                return later_base(name)
            if name in GIVEN and present is None:
                raise AttributeError(f"self.{name} is there only while a run calls this class")
            return object.__getattribute__(self, name)  # which raises Python's own error


class Instance(Protocol):
    """One SU's instance of a user's class."""

    def call(self, method: str, *arguments: object) -> object:
        """Raises PolicyError if the method raises anything, or takes too long."""

    def wrong_answer(self, method: str, answer: object, wanted: str) -> PolicyError: ...


class Sighting(NamedTuple):
    """Something that a user's class was seen to do. These are the kinds:

    draw:           it drew from self.rng
    entropy:        it used chance that no seed fixes
    keys:           it logged a dict whose keys are not text
    kept, read:     it read a file that the run keeps, or one that it does not
    sought, wrote:  it tried to read a file that was not there, or wrote one
    """

    kind: str
    who: str
    """The name of the class."""
    what: str
    kept: str
    """For a file that it read: another of the same name, which the run keeps."""


class Review(NamedTuple):
    """What a reader must know about a user's class before trusting its run."""

    warnings: list[str]
    replayable: bool

    def doubting(self, why: str) -> "Review":
        return Review([*self.warnings, f"The run is not replayable: {why}."], replayable=False)


class Host:
    """Makes the instances of a class or a program for one SU, the monitor, or the model."""

    SETTINGS = "user_class"

    restarted_slot = 0
    """The slot in which the SU began again after a crash, or 0."""
    muted = False
    """Whether the instances are being asked only to judge, and so neither log nor print."""

    def __init__(self, user_class: type[Any], cooperates: bool) -> None:
        self.user_class, self.cooperates = user_class, cooperates
        self.logged: list[str] = []
        self.seen: set[Sighting] = set()
        """What the class has been seen to do. The monitor's host also has that of every SU."""
        self._taken: set[Sighting] = set()

    def instance(self, su: int, situation: Any) -> Instance:
        """A new instance, which shares no state.

        `situation` has the present `slot`. For an agent it is an `agents.Situation`.
        """
        raise NotImplementedError

    def restart(self, slot: int) -> None:
        """The SU has begun again after a crash, and so must not repeat its draws."""
        self.restarted_slot = slot

    def take_log(self) -> list[str]:
        """The rows that were logged since this was last called, each as a JSON object."""
        rows, self.logged = self.logged, []
        return rows

    def see(self, kind: str, what: str = "", kept: str = "") -> None:
        self.seen.add(Sighting(kind, self.user_class.__name__, encodable(what), encodable(kept)))

    def take_seen(self) -> Sequence[Sighting]:
        """What has first been seen since this was last called."""
        if len(self.seen) == len(self._taken):
            return ()
        new = sorted(self.seen - self._taken)
        self._taken.update(new)
        return new

    def notices_calls(self) -> bool:
        """Whether it could matter how often an instance is asked."""
        return True

    def draws(self) -> bool:
        """Whether the class draws at random, so that no other instance can judge an SU's moves."""
        return True

    def review(self, before: Review) -> Review:
        """What was known before the run, with what the run has shown."""
        return before

    def close(self) -> None:
        """End whatever its instances have started."""


def encodable(text: str) -> str:
    """The text with an escape for each character that UTF-8 lacks, as a bad file name has."""
    return text.encode(errors="backslashreplace").decode()


def plain(value: Any) -> Any:
    """The value with Python's own numbers and lists in place of NumPy's, at any depth."""
    if type(value) in _PLAIN:
        return value
    if isinstance(value, dict):
        return {plain(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(plain, value))
    return value.tolist() if hasattr(value, "tolist") else value
