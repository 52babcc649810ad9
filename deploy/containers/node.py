"""What runs in each container of the docker engine: the node NAME, with the user's files if any.

Containers share no imports, so with many of them the imports are most of a run's time.
"""

import gc
import sys
from pathlib import Path

from controlbus.names import EMULATOR
from deploy.containers.layout import KEYS, PATIENCE_S, PORT, RUN_FOLDER, SETTINGS

# Loading OpenSSL takes a quarter of a node's start. The standard library can do without it.
_OPENSSL = ("ssl", "_hashlib")


def main(name: str, *paths: str) -> None:
    gc.disable()
    modules: dict[str, object] = vars(sys)["modules"]
    modules |= dict.fromkeys((*_OPENSSL, "uvloop"))  # None refuses an import; uvloop needs ssl
    from controlbus.driver import NodeOptions
    from deploy.launched import play_and_exit

    for module in _OPENSSL:
        del modules[module]
    gc.freeze()
    gc.enable()
    keys = Path(KEYS) if Path(KEYS).exists() else None
    options = NodeOptions(
        name,
        f"{EMULATOR}:{PORT}",
        listen=f"0.0.0.0:{PORT}" if name == EMULATOR else None,
        keys=keys,
        insecure=keys is None,  # the network is internal and publishes no port
        patience_s=PATIENCE_S,
        code=list(map(Path, paths)),
    )
    play_and_exit(options, Path(SETTINGS), Path(RUN_FOLDER))


if __name__ == "__main__":
    main(*sys.argv[1:])
