"""Messages are written with the commands' flags. A caller in Python gets the arguments' names."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from deploy.errors import InputError, RunError

_NAMES = {
    r"--force": "overwrite=True",
    r"--(engine|clock) (\w+) or (\w+)": r'\1="\2" or "\3"',
    r"--(engine|clock) (\w+)": r'\1="\2"',
    r"--jobs (\d+)": r"jobs=\1",
    r"--(seeds|jobs|vary|scheduler|out|trace|runs|seed|faults|window|messages|check|drops)": r"\1",
    r"--(longest|states)": r"\1",
    r"--(up|at)-(to|most)": r"\1_\2",
}


@contextmanager
def python_names() -> Iterator[None]:
    try:
        yield
    except (InputError, RunError) as error:
        error.args = (for_python(str(error)),)
        raise


def for_python(text: str) -> str:
    for flag, name in _NAMES.items():
        text = re.sub(rf"(?<!\S){flag}(?![\w/-])", name, text)
    return text
