"""The keys that `sweep --show` names. Which metrics there are is known only after the runs."""

from collections.abc import Sequence

from coalsense.analysis.metrics import PREFIX, PREFIXES, is_metric
from coalsense.analysis.statistics import NUMERIC_KEYS
from coalsense.scenario.keys.values import choose, nearest
from deploy.errors import InputError


def named_keys(show: str, has_observer: bool) -> list[str]:
    """Refuses all that can be known to be wrong before any run is made."""
    return [_key(word.strip(), has_observer) for word in show.split(",")]


def _key(word: str, has_observer: bool) -> str:
    if is_metric(word.lower()):
        if not has_observer:
            raise InputError(f"--show {word}: there are no metrics without monitor.observer")
        return word.lower().replace("-", "_")
    if word.startswith(PREFIXES):
        return word
    try:
        return choose(word, NUMERIC_KEYS)
    except ValueError:
        hint = f"; a metric of your observer is written {PREFIX}NAME" * has_observer
        raise InputError(
            f"--show {word}: is not a result key that has a mean; "
            f"the nearest is {nearest(word, list(NUMERIC_KEYS))}{hint}"
        ) from None


def no_such_metric(key: str, metrics: Sequence[str]) -> str:
    hint = f"the nearest is {nearest(key, list(metrics))}" if metrics else "none had any"
    return f"--show {key}: no run had this metric; {hint}"
