"""Holds a page's `console` blocks to what its commands really print."""

import re


def assert_printed(page, printed):
    text = "".join(re.findall(r"```console\n(.*?)```", page.read_text(), re.DOTALL))
    shown = [line for line in text.splitlines() if line != "..."]
    lines = [line.split() for line in printed.splitlines()]
    assert shown
    assert [line for line in shown if line.split() not in lines] == []
