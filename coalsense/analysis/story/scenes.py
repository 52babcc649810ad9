"""All that happened in each slot of a traced run, joined from its files."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import count
from operator import itemgetter
from typing import NamedTuple

from coalsense.analysis.fault_windows import windows_of
from coalsense.analysis.saved_run import SavedRun
from coalsense.analysis.story.downtime import downtimes
from coalsense.analysis.story.failures import FailingChecks
from coalsense.analysis.story.seeking import Cursor, Entry, entries_from
from coalsense.scenario.checks.consistency import roster_of
from deploy.errors import InputError
from sensing_game.rules import FOREVER

FATES = {
    "delivered": "heard",
    "released": "heard",
    "delayed": "delayed",
    "duplicated": "duplicated",
    "loss": "lost",
    "partition": "network split",
    "corrupt": "corrupted",
    "drift": "clocks apart",
    "collision": "collided",
    "no_airtime": "no airtime",
    "range": "out of range",
    "crashed": "crashed",
    "paused": "paused",
    "late": "too late",
    "absent": "not answering",
}
"""What can become of a copy, in words."""
_CAUSES = {
    "su_collision": "collides with another SU",
    "pu_hit": "hits the PU",
    "pu_return": "is cut off by the PU's return",
}
_REMARKS = {
    "arrive": "SU {su} is now on channel {channel}",
    "switch": "SU {su} switches from channel {origin} to channel {channel}",
    "bad_switch": "SU {su} would not have switched if it knew the true partition",
    "distrust": "SU {su} stops trusting the votes of SU {voter}",
    "trust": "SU {su} trusts the votes of SU {voter} again",
    "converged": "The SUs have converged",
    "unsettled": "The SUs are no longer converged",
    "unplanned": "Unplanned: {what}",
    "violation_end": "The check {check} holds again",
}
_RETURNS = {"crashed": "restarts, with its memory wiped", "paused": "resumes", "not there": "joins"}


class Said(NamedTuple):
    """One message, and who met which fate. A delayed copy is told again when it arrives."""

    sender: int
    name: str
    words: str
    """Its name, its value, and to whom it is addressed."""
    sent_slot: int
    receivers: Mapping[str, list[int]]


class Stand(NamedTuple):
    """What one SU did with a slot. `how` is `down`, `out`, `quiet`, `delivered` or a cause."""

    su: int
    channel: int | None
    how: str
    words: str


class Remark(NamedTuple):
    """A sentence about one SU, or about all."""

    su: int | None
    words: str


class Scene(NamedTuple):
    """One slot, in the order in which it is told."""

    slot: int
    changes: list[Remark]
    messages: list[Said]
    logs: list[Remark]
    stands: list[Stand]
    busy: list[int]
    remarks: list[Remark]
    failures: list[str]


class Story:
    """A traced run, which can be told from any slot on."""

    def __init__(self, run: SavedRun) -> None:
        scenario = run.scenario
        self.run, self._roster = run, roster_of(scenario)
        self.sus = len(self._roster.su_spans)
        self.faults = windows_of(run.result, scenario, FOREVER)
        self._downtimes = downtimes(scenario)
        self._changes: defaultdict[int, list[Remark]] = defaultdict(list)
        for fault in self.faults:
            self._changes[fault.until].append(Remark(None, f"{fault.name} is over"))
        for fault in self.faults:
            self._changes[fault.at].append(Remark(None, f"{fault.name} begins: {fault.what}"))
        starts = {(each.su, each.at) for each in self._downtimes}
        for su, _, until, why in self._downtimes:
            if (su, until) not in starts:
                self._changes[until].append(Remark(su, f"SU {su} {_RETURNS[why]}"))
        self._sent_in = lru_cache(maxsize=64)(self._read_sent)

    def scenes(self, first: int) -> Iterator[Scene]:
        run, slot = self.run, first - 1
        events, messages = Cursor(run, "events.jsonl", first), Cursor(run, "messages.jsonl", first)
        has_outcomes = (run.folder / "outcomes.csv").exists()  # older releases wrote none
        outcomes = Cursor(run, "outcomes.csv", first) if has_outcomes else None
        logs = self._logs(first)
        failing = FailingChecks(run, first)
        for slot, row in enumerate(entries_from(run, "slots.csv", first), first):
            happened, said = events.take(slot), messages.take(slot)
            rows = outcomes.take(slot) if outcomes else []
            lacking = {
                "slots.csv": row["slot"] != slot,
                "messages.jsonl": not said and row["payload_bytes"] not in ("", "0"),
                "outcomes.csv": outcomes and len(rows) != int(row["live"]),
            }
            for name in filter(lacking.get, lacking):
                if not run.result.complete:
                    return
                raise InputError(f"{run.folder / name}: is damaged: it lacks lines of slot {slot}")
            failing.note(happened)
            busy = list(map(int, row["busy_channels"].split()))
            yield Scene(
                slot,
                self._changes.get(slot, []),
                list(map(self._said, said)),
                next(logs, []),
                self._stands(slot, rows, busy) if outcomes else [],
                busy,
                [
                    Remark(event.get("su"), _REMARKS[event["event"]].format_map(event))
                    for event in happened
                    if event["event"] in _REMARKS
                ],
                failing.sentences(slot),
            )
        if run.result.complete and slot + 1 < run.result.slots:
            raise InputError(f"{run.folder / 'slots.csv'}: is damaged: it lacks slot {slot + 1}")

    def _logs(self, first: int) -> Iterator[list[Remark]]:
        """Those of each slot in turn. What `observe` logs is written in the SU's next slot."""
        if not (self.run.folder / "log.jsonl").exists():
            return
        pauses = [x for x in self._downtimes if x.why == "paused" and x.until < FOREVER]
        start = min([first, *(x.at - 1 for x in pauses if x.at <= first <= x.until + 1)])
        cursor = Cursor(self.run, "log.jsonl", start - 1)
        waiting: dict[int, list[Entry]] = {}
        for slot in count(first):
            for row in cursor.take(max([slot + 1, *(x.until for x in pauses if x.at == slot + 1)])):
                if row["slot"] >= first:
                    waiting.setdefault(max(row["slot"], slot), []).append(row)
            yield list(map(_logged, sorted(waiting.pop(slot, ()), key=itemgetter("su"))))

    def _said(self, line: Entry) -> Said:
        sent = self._sent_in(line["slot"]).get(_identity(line), line) if "arrived" in line else line
        fields = sent.get("fields", {})
        if sent.get("data") == {} and line["type"] != "USER":  # a kind without fields
            value = ""
        elif "data" in sent:
            value = _text_of(sent["data"])
        elif "value" in fields:  # all that older releases kept of an agent's message
            value = str(fields["value"])
        else:
            value = " ".join(f"{name}={_rounded(each)}" for name, each in fields.items())
        words = f"{line['type']}({value})" if value else str(line["type"])
        if sent.get("to") is not None:
            words += " to its channel" if sent["to"] == "channel" else f" to SU {sent['to']}"
        return Said(line["sender"], line["type"], words, line["slot"], line["receivers"])

    def _read_sent(self, slot: int) -> dict[object, Entry]:
        lines = Cursor(self.run, "messages.jsonl", slot).take(slot)
        return {_identity(line): line for line in lines if "arrived" not in line}

    def _stands(self, slot: int, rows: list[Entry], busy: list[int]) -> list[Stand]:
        down = {each.su: each.why for each in self._downtimes if each.at <= slot < each.until}
        live = {int(row["su"]): _stand(row, busy) for row in rows}
        return [
            live.get(su) or Stand(su, None, "down", f"is down ({down.get(su, FATES['absent'])})")
            for su in self._roster.sus(slot)
        ]


def _stand(row: Entry, busy: list[int]) -> Stand:
    su = int(row["su"])
    if not row["channel"]:
        return Stand(su, None, "out", "sits out")
    reading = {"True": "reads idle", "False": "reads busy", "": "takes no reading"}[row["idle"]]
    if row["transmitted"] != "True":
        how, deed = "quiet", "keeps quiet"
    elif row["delivered"] == "True":
        how, deed = "delivered", "transmits and gets through"
    else:
        how, deed = row["cause"], f"transmits and {_CAUSES.get(row['cause'], 'fails')}"
    channel = int(row["channel"])
    place = f"is on channel {channel} (PU {'on' if channel in busy else 'off'})"
    return Stand(su, channel, how, f"{place}, {reading}, {deed}")


def _logged(row: Entry) -> Remark:
    named = (f"{name}={_text_of(each)}" for name, each in row.items() if name not in ("slot", "su"))
    return Remark(row["su"], " ".join(named))


def _identity(line: Entry) -> object:
    return line["sender"], line["phase"], line["type"], line.get("index")


def _text_of(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _rounded(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_rounded, value))}]"
    return f"{value:.3g}" if isinstance(value, float) else str(value)
