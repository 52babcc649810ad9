"""Puts what went wrong in a user's code into words, with their file and line."""

import os
from traceback import walk_tb

from controlbus.harness.release import PACKAGES, ROOT
from deploy.policies.isolation.ownership import is_users_file
from deploy.policies.isolation.watchdog import Overdue

_OURS = (*(f"{ROOT / each}{os.sep}" for each in PACKAGES if each != "coalsense"), "<frozen")


def explain(error: BaseException, limit_s: float) -> tuple[str, str]:
    """Where a user's code went wrong, as "FILE, line N: " if that is known, and how."""
    if isinstance(error, Overdue):
        return _place(error), f"did not return within {limit_s:g} s; bus.timeout_s sets that limit"
    if type(error).__name__ == "BdbQuit":
        return _place(error), "was ended in the debugger, which needs a terminal and --engine sim"
    try:
        text = str(error)
    except Exception:
        text = "its __str__ failed too"
    return _place(error), f"raised {type(error).__name__}: {text}"


def definition_of(function: object) -> str:
    code = getattr(function, "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}: " if code else ""


def _place(error: BaseException) -> str:
    """The innermost line that is neither ours nor a library's."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}: "
    places, theirs = [], []
    for frame, line in walk_tb(error.__traceback__):
        if not (file := frame.f_code.co_filename).startswith(_OURS):
            places.append(f"{file}, line {line}: ")
            # Compiled code names a file of its own source tree, so its module must be asked too.
            if is_users_file(file) and is_users_file(frame.f_globals.get("__file__") or file):
                theirs.append(places[-1])
    return (theirs or places[:1] or [""])[-1]
