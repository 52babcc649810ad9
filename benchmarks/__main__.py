"""python -m benchmarks [NAME ...]"""

import os
import platform
import sys
from importlib import import_module

USUAL = (
    "model",
    "sim",
    "agents",
    "links",
    "last_release",
    "state",
    "sweep",
    "checking",
    "exhaustive",
    "large",
    "lockstep",
    "scale",
    "realtime",
)
ON_REQUEST = ("containers", "occupancy")

names = sys.argv[1:] or USUAL
if unknown := set(names) - {*USUAL, *ON_REQUEST}:
    sys.exit(f"no benchmark is called {min(unknown)}; there are {', '.join(USUAL + ON_REQUEST)}")
print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in names:
    print(f"\n{name}")
    import_module(f"benchmarks.{name}").main()
