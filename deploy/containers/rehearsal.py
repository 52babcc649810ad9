"""What runs in one container before any SU's: it tries the user's code with what the image has."""

import json
import sys
from pathlib import Path

from controlbus.names import MONITOR
from deploy.containers.layout import files_for
from deploy.errors import InputError
from deploy.hosting.sources import source_for_node
from deploy.plan import Plan

LACK = "coalsense lacks: "
"""What comes before the cause, on standard output."""


def orders_for(plan: Plan) -> list[object]:
    """For each class that will be used, the arguments of `_try`."""
    size = plan.monitor.labels.sus, plan.monitor.labels.channels
    orders: list[object] = []
    for source, file in files_for(MONITOR, plan.users_sources):
        named = source.key, file, source.description
        if source is plan.observer:
            orders.append([*named, plan.monitor.observer_options, 1, *size])
        elif source in plan.sources:
            su = plan.sources.index(source) + 1
            orders.append([*named, plan.agents.rules.playing(su)[1], su, *size])
    return orders


def _try(
    key: str, file: str, description: str, options: str, su: int, sus: int, channels: int
) -> None:
    source_for_node([Path(file)], description, key).try_here(options, su, sus, channels)


def main(orders: str) -> None:
    try:
        for order in json.loads(orders):
            _try(*order)
    except InputError as lack:
        print(f"{LACK}{lack}")
        sys.exit(1)


if __name__ == "__main__":
    main(*sys.argv[1:])
