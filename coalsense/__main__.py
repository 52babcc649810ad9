"""The `coalsense` command, and `python -m coalsense`."""

import os
import sys
from importlib import import_module

import coalsense


def main() -> None:
    # `python -m` puts the working directory first, where a user's agent.py would hide ours.
    if sys.path[0] == os.getcwd() != os.path.dirname(os.path.dirname(coalsense.__file__)):
        sys.path.append(sys.path.pop(0))
    try:
        coalsense._check_not_hidden(coalsense._OTHER_PACKAGES)
        cli = import_module("coalsense.cli")
    except Exception as error:  # Python would exit 1, which means that a check failed
        print(f"coalsense: cannot start: {error}", file=sys.stderr)
        sys.exit(3)
    cli.main()


if __name__ == "__main__":
    main()
