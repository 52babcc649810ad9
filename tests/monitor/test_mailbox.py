"""Requests in a run directory, good and bad."""

import os

import pytest

from controlbus.harness.injection import Decision, Heal
from monitor.record.mailbox import Mailbox, PendingRequest, Undecided

NAME = "0123456789abcdef"
INJECT = b'{"run_id":7,"change":{"type":"inject","fault":%s}}'


def test_a_request_waits_until_it_is_answered_even_for_another_monitor(tmp_path):
    pending = PendingRequest(tmp_path)
    assert (pending.try_for_answer(Heal(1)), os.listdir(tmp_path)) == (None, [])
    first = Mailbox(tmp_path, 7)
    assert pending.try_for_answer(Heal(1)) is None
    [(name, change)] = first.waiting()
    second = Mailbox(tmp_path, 7)
    assert list(second.waiting()) == [(name, Heal(1))]
    second.answer(Decision(name))
    assert (list(second.waiting()), pending.try_for_answer(change)) == ([], Decision(name))
    pending.close()
    second.close(knows_every_decision=True)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(("run_id", "words"), [(8, "an earlier run"), (7, "the run is over")])
def test_a_request_for_a_run_that_has_gone_is_refused(tmp_path, run_id, words):
    Mailbox(tmp_path, 7)
    pending = PendingRequest(tmp_path)
    pending.try_for_answer(Heal())
    Mailbox(tmp_path, run_id).close(knows_every_decision=True)
    assert words in pending.try_for_answer(Heal()).refusal


def test_a_request_that_is_said_to_have_changed_nothing_is_never_passed_on(tmp_path):
    mailbox, pending = Mailbox(tmp_path, 7), PendingRequest(tmp_path)
    pending.try_for_answer(Heal())
    assert "nothing was changed" in pending.give_up().refusal
    assert list(mailbox.waiting()) == []


def test_a_request_that_was_passed_on_is_never_said_to_have_changed_nothing(tmp_path):
    mailbox, pending = Mailbox(tmp_path, 7), PendingRequest(tmp_path)
    pending.try_for_answer(Heal())
    assert len(list(mailbox.waiting())) == 1
    mailbox.close(knows_every_decision=False)
    assert (pending.try_for_answer(Heal()), pending.give_up()) == (None, None)
    with pytest.raises(Undecided, match="may have acted"):
        list(iter(pending.give_up, "never"))


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff\xfe",
        b"[" * 60_000,
        b" " * 70_000 + INJECT % b'{"kind":"delay"}',
        INJECT % b'{"kind":"stuck","sus":[1]}',
        INJECT % b'{"kind":"loss","rate":NaN}',
        INJECT % b'{"kind":"loss","rate":1,"at":0}',
        INJECT % b'{"kind":"crash","sus":[99999999999999999999999]}',
        INJECT % b'{"kind":"delay","phase":"\\ud800"}',
        INJECT % b'{"kind":"delay","phase":"\xff"}',
        INJECT % b'{"kind":"delay","\xff":1}',
        os.mkfifo,
        os.mkdir,
        lambda path: os.symlink(path, path),
    ],
    ids=lambda content: str(content)[-30:] if isinstance(content, bytes) else content.__name__,
)
def test_a_damaged_request_is_refused(tmp_path, content):
    path = tmp_path / f"request-{NAME}.json"
    content(path) if callable(content) else path.write_bytes(content)
    assert list(Mailbox(tmp_path, 7).waiting()) == []
    assert "the request cannot be read" in (tmp_path / f"answer-{NAME}.json").read_text()
