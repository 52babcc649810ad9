"""A traced run as a story, on standard output."""

import shlex
from collections.abc import Iterable, Iterator
from itertools import takewhile

from coalsense.analysis import verdict
from coalsense.analysis.presentations import presentation_of
from coalsense.analysis.saved_run import SavedRun, blaming_the_record
from coalsense.analysis.story.failures import first_failure
from coalsense.analysis.story.scenes import FATES, Remark, Said, Scene, Story
from coalsense.cli.terminal.text import say
from controlbus.names import counted
from deploy.errors import InputError

_SCREENFUL_LINES = 50
# A bug's cause often lies well before its symptom.
_LEAD_UP_LINES = 200
_LEAST_SLOTS = 3


def print_trace(run: SavedRun, slots: range | None, su: int | None) -> None:
    if not run.traced:
        raise InputError(
            f"{run.folder}: this run was not traced; repeat it with: coalsense run "
            f"{shlex.quote(str(run.folder / 'scenario.toml'))} --engine sim --trace"
        )
    ending = ["", f"The run ended with an error: {run.result.error}"] if run.result.error else []
    if ending and not run.result.slots:
        say(verdict.headline(run.result), *ending)
        return
    with blaming_the_record(run.folder):
        story = Story(run)
        if su is not None and not 1 <= su <= story.sus:
            raise InputError(f"--su {su}: this run's SUs are 1 to {story.sus}")
        window = slots or _default_window(story, su)
        scenes = takewhile(lambda scene: scene.slot in window, story.scenes(window.start))
        if (scene := next(scenes, None)) is None:
            held = counted(run.result.slots, "slot")
            raise InputError(f"{run.folder}: has no slot {window.start}; it has {held}, from 0")
        is_read = say(*_opening(story, window.start), *_lines(scene, su))
        while is_read and (later := next(scenes, None)):
            scene, is_read = later, say(*_lines(later, su))
    say(*ending)
    if slots is None and (window.start > 0 or scene.slot + 1 < run.result.slots):
        shown = f"{window.start}..{scene.slot} of 0..{run.result.slots - 1}"
        say("", f"Those are slots {shown}. Choose others with --slots A..B, or one SU with --su N.")


def _default_window(story: Story, su: int | None) -> range:
    """The slots that lead up to the first failure, or else the first screenful."""
    last = first_failure(story.run)
    if last is None or next(story.scenes(last), None) is None:  # the record may be cut off
        return range(_fitting(story.scenes(0), su, _SCREENFUL_LINES) or 1)
    backwards = (next(story.scenes(slot), None) for slot in range(last, -1, -1))
    count = max(_fitting(filter(None, backwards), su, _LEAD_UP_LINES), _LEAST_SLOTS)
    return range(max(last + 1 - count, 0), last + 1)


def _fitting(scenes: Iterable[Scene], su: int | None, room: int) -> int:
    count = 0
    for scene in scenes:
        room -= len(list(_lines(scene, su)))
        if room < 0:
            break
        count += 1
    return count


def _opening(story: Story, first: int) -> Iterator[str]:
    result = story.run.result
    yield verdict.headline(result)
    if note := presentation_of(result).order_note:
        yield note
    for fault in story.faults:
        if fault.at < first < fault.until:
            yield f"{fault.name} has been acting since slot {fault.at}: {fault.what}"


def _lines(scene: Scene, su: int | None) -> Iterator[str]:
    def told(remarks: list[Remark]) -> list[Remark]:
        return [each for each in remarks if su is None or each.su in (None, su)]

    lines = [each.words for each in told(scene.changes)]
    lines += filter(None, (_message(each, scene.slot, su) for each in scene.messages))
    lines += [f"SU {each.su} logs {each.words}" for each in told(scene.logs)]
    lines += [f"SU {each.su} {each.words}" for each in scene.stands if su in (None, each.su)]
    lines += [each.words for each in told(scene.remarks)]
    lines += [f"VIOLATION of {failure}" for failure in scene.failures]
    yield from ("", f"Slot {scene.slot}", *(f"  {line}" for line in lines))


def _message(said: Said, slot: int, su: int | None) -> str | None:
    """None if the SU that is followed neither sent it nor was among its receivers."""
    fates = [
        _fate(fate, sus if su in (None, said.sender) else [su])
        for fate, sus in sorted(said.receivers.items(), key=lambda pair: pair[0] != "delivered")
        if su in (None, said.sender) or su in sus
    ]
    if not fates and su not in (None, said.sender):
        return None
    what = said.words
    if said.sent_slot != slot:
        return f"SU {said.sender}'s {what} of slot {said.sent_slot} arrives: {'; '.join(fates)}"
    return f"SU {said.sender} sends {what}: {'; '.join(fates) or 'nobody hears it'}"


def _fate(fate: str, sus: Iterable[int | None]) -> str:
    who, word = f"SU {', '.join(map(str, sus))}", FATES.get(fate, fate)
    if word == "heard":
        return f"heard by {who}"
    return f"{word} for {who}" if word in ("delayed", "duplicated") else f"MISSED by {who} ({word})"
