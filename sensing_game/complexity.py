"""Eq. (22), the paper's prediction of how many FA rates are computed."""

from collections.abc import Iterable


def predicted_fa_computations(
    sus: int, playing_slots: int, sizes_after_switches: Iterable[tuple[int, int]]
) -> int:
    """The FA rates that the paper predicts to be computed.

    3 M + T + the sum over switches of (the two new coalitions' sizes + 1).
    """
    return 3 * sus + playing_slots + sum(left + joined + 1 for left, joined in sizes_after_switches)
