"""A message that names a command's flag names the function's argument when Python called."""

import re
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from deploy.errors import InputError, RunError

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_ARGUMENTS = {
    r"--(engine|clock) (\w+) or (\w+)": r'\1="\2" or "\3"',
    r"--(engine|clock) (\w+)": r'\1="\2"',
    r"--(seeds|vary)": r"\1",
}


def with_python_names(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    @wraps(function)
    def wrapped(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        try:
            return function(*args, **kwargs)
        except (InputError, RunError) as error:
            text = str(error)
            for flag, argument in _ARGUMENTS.items():
                text = re.sub(rf"(?<!\S){flag}\b", argument, text)
            error.args = (text,)
            raise

    return wrapped
