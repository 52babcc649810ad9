"""Numbers as people write them."""

from coalsense.analysis.metrics import is_metric

_UNITS = {"bps": "bit/s", "bpj": "bit/J", "bits": "bit", "bytes": "B"}


def si(value: float, unit: str) -> str:
    """Three significant digits and a prefix: 1.23 Mbit/s."""
    scale, prefix = prefix_for(value)
    return f"{value / scale:.3g} {prefix}{unit}"


def prefix_for(value: float) -> tuple[float, str]:
    for power, prefix in enumerate(("", "k", "M", "G")):
        if abs(value) < 999.5 * 1000.0**power:
            return 1000.0**power, prefix
    return 1e12, "T"


def unit_of(key: str) -> str | None:
    """A result key's name has its unit in it. A user's metric has none that we know."""
    words = [] if is_metric(key) else key.rpartition(".")[2].split("_")
    return next((_UNITS[word] for word in words if word in _UNITS), None)


def number(value: float, digits: int = 4) -> str:
    """With no exponent unless it is tiny or huge: 12345 and not 1.234e+04."""
    text = f"{value:.{digits}g}"
    return f"{value:.0f}" if "e+" in text and abs(value) < 1e15 else text
