"""Calls a user's policy, and turns its mistakes into messages that name their file and line."""

import sysconfig
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from math import inf, isnan
from numbers import Real
from pathlib import Path
from traceback import extract_tb
from typing import TypeVar

from sensing_game.policy import Option, Policy
from sensing_game.watchdog import Overdue, call_within

Answer = TypeVar("Answer")

_OUR_FOLDERS = ("sensing_game", "deploy")


class PolicyError(Exception):
    """A mistake in a user's policy. The message is meant for them."""


def explain(error: BaseException, limit_s: float) -> tuple[str, str]:
    """Where a user's code went wrong, as "FILE, line N: " if that is known, and how."""
    if isinstance(error, Overdue):
        return _place(error), f"did not return within {limit_s:g} s; bus.timeout_s sets that limit"
    return _place(error), f"raised {type(error).__name__}: {error}"


class CheckedPolicy(Policy):
    """One SU's instance of a user's class. What comes out of it has the promised type."""

    def __init__(
        self,
        policy_class: type[Policy],
        options: Mapping[str, object],
        su: int,
        limit_s: float,
        slot: Callable[[], int],
    ) -> None:
        self._class, self._su, self._limit_s, self._slot = policy_class, su, limit_s, slot
        self._policy = self._call("__init__", partial(policy_class, **options))

    def prefers(self, here: Option, there: Option) -> bool:
        answer: object = self._call("prefers", self._policy.prefers, here, there)
        if type(answer).__name__ not in ("bool", "bool_"):  # NumPy's is no subclass of Python's
            raise self._wrong_answer("prefers", answer, "True or False")
        return bool(answer)

    def rank(self, option: Option) -> float:
        answer: object = self._call("rank", self._policy.rank, option)
        if not isinstance(answer, Real) or isnan(answer):
            raise self._wrong_answer("rank", answer, "a number")
        return float(answer)

    def shares(self, log_fas: Sequence[float], mac: str) -> Sequence[float]:
        answer: object = self._call("shares", self._policy.shares, list(log_fas), mac)
        weights = answer.tolist() if hasattr(answer, "tolist") else answer
        if (
            not isinstance(weights, list | tuple)
            or len(weights) != len(log_fas)
            or not all(isinstance(each, Real) and 0.0 <= float(each) < inf for each in weights)
        ):
            wanted = f"a list of {len(log_fas)} finite numbers, none of them negative"
            raise self._wrong_answer("shares", answer, wanted)
        # Scaled only where their sum could overflow, so that our own shares keep every bit.
        scale = 1e-20 if max(weights) > 1e300 else 1.0
        return [float(each) * scale for each in weights]

    def moved(self, here: Option, there: Option) -> None:
        self._call("moved", self._policy.moved, here, there)

    def network_changed(self) -> None:
        self._call("network_changed", self._policy.network_changed)

    def _call(self, method: str, function: Callable[..., Answer], *arguments: object) -> Answer:
        try:
            return call_within(self._limit_s, function, *arguments)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            place, cause = explain(error, self._limit_s)
            raise self._error(place, method, cause) from None

    def _wrong_answer(self, method: str, answer: object, wanted: str) -> PolicyError:
        return self._error("", method, f"returned {answer!r:.80}, not {wanted}")

    def _error(self, place: str, method: str, cause: str) -> PolicyError:
        place = place or _definition_of(getattr(self._class, method))
        when = f"for SU {self._su} in slot {self._slot()}"
        return PolicyError(f"{place}{self._class.__name__}.{method}, {when}, {cause}")


def _definition_of(function: object) -> str:
    code = getattr(function, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}: " if code else ""


def _place(error: BaseException) -> str:
    """The innermost line that is neither ours nor a library's."""
    ours = tuple(str(Path(__file__).parents[1] / folder) for folder in _OUR_FOLDERS)
    frames = [
        frame
        for frame in extract_tb(error.__traceback__)
        if not frame.filename.startswith((*ours, "<frozen"))
    ]
    libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    theirs = [frame for frame in frames if not frame.filename.startswith(libraries)] or frames[:1]
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}: "
    return f"{theirs[-1].filename}, line {theirs[-1].lineno}: " if theirs else ""
