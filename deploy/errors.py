"""The two ways in which a command can fail without a verdict."""


class InputError(ValueError):
    """Bad input. The message names the file, the key and the cause. Exit status 2."""


class RunError(RuntimeError):
    """The run could not be started or completed. Exit status 3."""
