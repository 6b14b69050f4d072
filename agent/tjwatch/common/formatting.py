"""Numbers as people read them."""

import time

from tjwatch_models.units import DAY, HOUR, YEAR

_SPANS = (("years", YEAR), ("days", DAY), ("h", HOUR), ("min", 60.0))


def span(seconds: float) -> str:
    """A duration in the largest unit of which it holds two or more."""
    unit, size = next((each for each in _SPANS if seconds >= 2 * each[1]), ("s", 1.0))
    amount = seconds / size
    return f"{amount:.1f} {unit}" if 0 < amount < 9.95 else f"{amount:.0f} {unit}"


def percent(share: float) -> str:
    """Keeps two digits of a tiny share, since a young switch's damage is tiny but not zero."""
    return f"{100 * share:.2g} %" if 0 < abs(share) < 0.01 else f"{100 * share:.1f} %"


def utc(seconds: float) -> str:
    """A Unix time as a date."""
    return time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime(min(max(seconds, -1e11), 1e12)))


def printable(text: str) -> str:
    """Control characters from outside must not reach a terminal or a log."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
