"""What a reader must know about the users' classes, from what they were seen to do."""

from collections.abc import Iterable
from dataclasses import replace

from monitor.result import Result
from sensing_game.host import Host, Review, Sighting
from sensing_game.observers import Observer


def review_of(before: Review, hosts: Iterable[Host | None], seen: Iterable[Sighting]) -> Review:
    """What was known before the run, with what these hosts and the SUs' own have seen."""
    review, seen, has_observer = before, set(seen), False
    for host in filter(None, hosts):
        review = host.review(review)
        seen |= host.seen
        has_observer |= issubclass(host.user_class, Observer)
    for kind, who, what in sorted(seen):
        if kind == "entropy":
            review = review.doubting(f"{who} uses {what}")
    warnings = list(dict.fromkeys(review.warnings))
    if has_observer and (names := sorted({x.what for x in seen if x.kind == "keys"})):
        warnings.append(
            f"A dict that was logged as {', '.join(names)} has keys that are not text. "
            'They become text, so in slot.state an observer finds "1", and not 1.'
        )
    return review._replace(warnings=warnings)


def with_review(
    result: Result, before: Review, hosts: Iterable[Host | None], seen: Iterable[Sighting] = ()
) -> Result:
    if result.ended == "running" or not (review := review_of(before, hosts, seen)).warnings:
        return result
    warnings = [*review.warnings, *result.warnings]
    return replace(result, warnings=warnings, replayable=result.replayable and review.replayable)
