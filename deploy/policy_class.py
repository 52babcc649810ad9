"""A policy that is given as a class, as from a notebook, and so has no file of its own."""

import pickle
import sys
from collections.abc import Iterator
from hashlib import blake2b
from types import CodeType, FunctionType

from controlbus.harness.release import PACKAGES

SUFFIX = ".pickle"

_PYTHON = "Python {}.{}\n".format(*sys.version_info).encode()


def pickled(policy_class: type) -> bytes:
    """By value, with all that it uses from its own module."""
    import cloudpickle

    module = sys.modules.get(policy_class.__module__)
    is_importable = getattr(module, policy_class.__name__, None) is policy_class
    if (
        not (module and is_importable)
        or module.__name__ in cloudpickle.list_registry_pickle_by_value()
    ):
        return _PYTHON + bytes(cloudpickle.dumps(policy_class))
    cloudpickle.register_pickle_by_value(module)
    try:
        return _PYTHON + bytes(cloudpickle.dumps(policy_class))
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def unpickled(content: bytes) -> object:
    saved_by, _, data = content.partition(b"\n")
    if not content.startswith(_PYTHON):
        raise ValueError(
            f"it was saved by {saved_by[:20].decode(errors='replace')}, and this is "
            f"{_PYTHON.decode().strip()}; put the class in a .py file"
        )
    return pickle.loads(data)


def fingerprint(policy_class: type) -> str:
    """Changes with the class's code, and with the functions and plain values that it uses.

    A pickle would not do: it differs each time that the same notebook cell is run.
    """
    parts = "\n".join(_describe(policy_class, policy_class.__module__, set()))
    return blake2b(parts.encode(), digest_size=8).hexdigest()


def _describe(value: object, module: str, seen: set[int]) -> Iterator[str]:
    value = getattr(value, "__func__", None) or getattr(value, "fget", None) or value
    if isinstance(value, type | FunctionType):
        package, _, _ = (value.__module__ or "").partition(".")
        if id(value) in seen or (value.__module__ != module and package in PACKAGES):
            return
        seen.add(id(value))
    if isinstance(value, type):
        members = {name: each for name, each in vars(value).items() if name != "__module__"}
        yield from _describe([members, value.__bases__], module, seen)
    elif isinstance(value, FunctionType):
        names = sorted(_names_in(value.__code__) & value.__globals__.keys())
        used = [value.__globals__[name] for name in names if value.__module__ == module]
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        defaults = value.__defaults__, value.__kwdefaults__
        yield from _describe([value.__code__, defaults, cells, used], module, seen)
    elif isinstance(value, CodeType):
        yield value.co_code.hex()
        yield from _describe([value.co_consts, value.co_names], module, seen)
    elif isinstance(value, dict):
        yield from _describe(list(value.items()), module, seen)
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _describe(each, module, seen)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(repr, value))
    elif isinstance(value, int | float | str | bytes | None):
        yield repr(value)
    elif type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        yield repr(value.tolist())


def _names_in(code: CodeType) -> set[str]:
    inner = [_names_in(each) for each in code.co_consts if isinstance(each, CodeType)]
    return set(code.co_names).union(*inner)
