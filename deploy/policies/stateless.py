"""Recognises code that can keep no state, which all SUs may therefore share.

It errs one way only: code that it cannot see through is taken to keep state, which costs time.
"""

import dis
from itertools import pairwise
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType

from deploy.policies.fingerprint import Fingerprint

_UNCHANGING = {tuple, frozenset, type, property, staticmethod}
_UNCHANGING |= {BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType}
_INDIRECT = {"delattr", "eval", "exec", "getattr", "globals", "import_module", "setattr", "vars"}
_PURE_LIBRARIES = {"builtins", "coalsense", "math"}
_EFFECTS = {"breakpoint", "log", "open", "print", "rng"}


def is_stateless(reach: Fingerprint) -> bool:
    """It holds nothing that can change, and assigns only to `self`, and only in `__init__`."""
    return reach.kinds <= _UNCHANGING and not any(map(_may_assign, reach.codes))


def is_pure(reach: Fingerprint) -> bool:
    """It is stateless, and can neither draw nor show that it was called."""
    libraries = {name.partition(".")[0] for name in reach.libraries}
    return is_stateless(reach) and libraries <= _PURE_LIBRARIES and not reach.names & _EFFECTS


def _may_assign(code: CodeType) -> bool:
    names = {*code.co_names} - {"__init__"}
    if names & _INDIRECT or any(name.startswith("__") for name in names):
        return True
    for before, step in pairwise(dis.get_instructions(code)):
        verb, _, place = step.opname.partition("_")
        if step.opname == "IMPORT_NAME":
            return True
        if verb in ("STORE", "DELETE"):
            on_self = "FAST" in before.opname and before.argrepr.split(", ")[-1] == "self"
            sets_up = on_self and code.co_name == "__init__"
            is_outer = place == "GLOBAL" or (place == "DEREF" and step.argval in code.co_freevars)
            if is_outer or (place == "ATTR" and not sets_up):
                return True
    return False
