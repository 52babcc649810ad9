"""The ways in which a command can fail without a verdict."""

from pathlib import Path


class InputError(ValueError):
    """Bad input. The message names the file, the key and the cause. Exit status 2."""


class RunError(RuntimeError):
    """The run could not be started or completed. Exit status 3."""


class Incomplete(RunError):
    """A search found no failure, but did not do all that was asked. The message says why."""


def describe_failure(error: BaseException) -> str:
    """One line. For an error that is coalsense's own, it has the place to name in a bug report."""
    from controlbus.security import SetupError  # late, since it brings in pyzmq
    from sensing_game.host import PolicyError

    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, InputError | RunError | SetupError | PolicyError | OSError):
        return str(error)
    from traceback import extract_tb

    frames = extract_tb(error.__traceback__)
    places = ", ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames[-3:])
    return f"internal error: {type(error).__name__}: {error} (at {places})"
