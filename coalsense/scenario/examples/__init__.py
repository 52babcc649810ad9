"""The bundled scenarios."""

import os
from pathlib import Path

from coalsense.scenario.files.folders import write_new
from coalsense.scenario.keys.values import choose
from deploy.errors import InputError

FOLDER = Path(__file__).parent
NAMES = (
    "default",
    "lossy",
    "partition",
    "crash",
    "mobility",
    "measured",
    "fig6",
    "policy",
    "shapley",
    "agent",
    "log-linear",
    "gossip",
    "reservation",
    "observer",
)
_FILES_BESIDE = {
    "measured": ("measured-pu-snr-db.csv", "measured-su-snr-db.csv"),
    "policy": ("cautious.py",),
    "shapley": ("shapley.py",),
    "agent": ("learner.py",),
    "log-linear": ("log_linear.py",),
    "gossip": ("gossip.py",),
    "reservation": ("reservation.py",),
    "observer": ("fairness.py",),
}


def write_example(name: str, out: Path | None, overwrite: bool) -> list[Path]:
    """Returns the files that were written, the scenario first."""
    is_file_name = name.casefold().endswith(".toml")
    try:
        example = choose(Path(name).stem if is_file_name else name, NAMES)
    except ValueError as error:
        if not is_file_name:
            raise InputError(f"NAME: {error}") from None
        example = "default"
    target = out or Path(name if is_file_name else f"{example}.toml")
    copies = {target: FOLDER / f"{example}.toml"}
    copies |= {target.parent / file: FOLDER / file for file in _FILES_BESIDE.get(example, ())}
    for path in copies:
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path}: already exists; choose another, or pass --force")
    for path, source in copies.items():
        write_new(path, source.read_text(encoding="utf-8"), overwrite)
    return list(copies)
