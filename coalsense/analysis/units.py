"""Numbers as people write them."""


def si(value: float, unit: str) -> str:
    """Three significant digits and a prefix: 1.23 Mbit/s."""
    for prefix in ("", "k", "M", "G"):
        if abs(value) < 999.5:
            return f"{value:.3g} {prefix}{unit}"
        value /= 1000.0
    return f"{value:.3g} T{unit}"
