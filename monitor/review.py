"""What a reader must know about the users' classes, from what they were seen to do."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from os.path import basename

from monitor.result import Result
from sensing_game.host import Host, Review, Sighting
from sensing_game.observers import Observer

_LISTED_FILES = 3


def review_of(before: Review, hosts: Iterable[Host | None], seen: Iterable[Sighting]) -> Review:
    """What was known before the run, with what these hosts and the SUs' own have seen."""
    review, seen, has_observer = before, set(seen), False
    for host in filter(None, hosts):
        review = host.review(review)
        seen |= host.seen
        has_observer |= issubclass(host.user_class, Observer)
    for each in sorted(seen):
        if each.kind == "entropy":
            review = review.doubting(f"{each.who} uses {each.what}")
    review = _with_files(review, sorted(seen))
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


def reads_another_file(who: str, path: str, kept: str) -> str:
    return (
        f"{who} reads {path}, which differs from {kept}, the one that game.files names. "
        f"To read the copy that is kept, open Path(__file__).parent / {basename(kept)!r}"
    )


def _with_files(review: Review, seen: Sequence[Sighting]) -> Review:
    written = {x.what for x in seen if x.kind == "wrote"}
    if shared := [x for x in seen if x.kind in ("kept", "read", "sought") and x.what in written]:
        review = review.doubting(f"{_reads(shared)}, which this run or an earlier one writes")
    rightly = {(x.who, basename(x.what)) for x in seen if x.kind == "kept"}
    unkept = []
    for each in (x for x in seen if x.kind == "read" and x.what not in written):
        if each.kept and (each.who, basename(each.what)) not in rightly:
            review = review.doubting(reads_another_file(each.who, each.what, each.kept))
        else:
            unkept.append(each)
    if not unkept:
        return review
    advice = "so a replay may differ. Name your data in game.files"
    warning = f"{_reads(unkept)}, which the run does not keep, {advice}."
    return review._replace(warnings=[*review.warnings, warning])


def _reads(seen: Sequence[Sighting]) -> str:
    paths, names = sorted({x.what for x in seen}), sorted({x.who for x in seen})
    more = len(paths) - _LISTED_FILES
    listed = ", ".join(paths[:_LISTED_FILES]) + f" and {more} more" * (more > 0)
    return f"{' or '.join(names)} reads {listed}"
