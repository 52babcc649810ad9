"""The slots of a traced run that the report's diagram can show, as many as fit in a page."""

import base64
import json
import zlib

from coalsense.analysis.markup import printable
from coalsense.analysis.saved_run import SavedRun
from coalsense.analysis.story.failures import first_failure
from coalsense.analysis.story.scenes import FATES, Remark, Scene, Story

_PACKED_BYTES, _UNPACKED_BYTES = 2_500_000, 25_000_000
_LEAD_UPS = (200, 2)
"""The slots to keep before a failure that is far from the start: the first of these that fits."""
_LONGEST_TEXT = 200


def diagram_data(run: SavedRun, from_slot: int | None) -> dict[str, object]:
    story, failure = Story(run), first_failure(run)
    first = from_slot or 0
    last, whole, packed = _packed(story, first)
    for lead_up in _LEAD_UPS:
        if from_slot is None and failure is not None and not whole and last < failure:
            first = max(failure - lead_up, 0)
            last, whole, packed = _packed(story, first)
    return {
        "first": first,
        "last": last,
        "whole": whole and not first,
        "failure": failure if failure is not None and first <= failure <= last else None,
        "fates": FATES,
        "packed": base64.b64encode(packed).decode(),
    }


def _packed(story: Story, first: int) -> tuple[int, bool, bytes]:
    """The last slot that fits, whether it is the run's last, and a compressed line for each."""
    packer, packed = zlib.compressobj(6), bytearray()
    last, whole, unpacked = first, True, 0
    for scene in story.scenes(first):
        if len(packed) > _PACKED_BYTES or unpacked > _UNPACKED_BYTES:
            whole = False
            break
        line = json.dumps(_shown(scene), separators=(",", ":")).encode() + b"\n"
        last, unpacked = scene.slot, unpacked + len(line)
        packed += packer.compress(line)
    return last, whole, bytes(packed + packer.flush())


def _shown(scene: Scene) -> Scene:
    def remarks(all_of_them: list[Remark]) -> list[Remark]:
        return [Remark(su, _clipped(words)) for su, words in all_of_them]

    return scene._replace(
        messages=[each._replace(words=_clipped(each.words)) for each in scene.messages],
        logs=remarks(scene.logs),
        remarks=remarks(scene.remarks),
        failures=list(map(printable, scene.failures)),
    )


def _clipped(text: str) -> str:
    return printable(text[:_LONGEST_TEXT]) + "…" * (len(text) > _LONGEST_TEXT)
