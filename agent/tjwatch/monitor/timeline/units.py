"""The unit of a device's timestamps."""

from tjwatch.common.frame import TICKS_PER_SECOND
from tjwatch_models.units import YEAR

CLOCK_SET = 946_684_800.0
"""2000-01-01. A clock before this was never set."""

LATEST_TIME = 1e11  # the year 5138


def ticks_per_second(stamp: float, known: float, newest_s: float) -> float:
    """The unit of `stamp`, given the unit that the device is `known` to use.

    A date shows its unit by its size. A clock that restarts from zero does not, so it keeps its
    unit: its milliseconds, read as seconds, would make the observed time 1,000 times too long.
    """
    for ticks in TICKS_PER_SECOND.values():
        seconds = stamp / ticks
        if CLOCK_SET <= seconds < LATEST_TIME:
            uptime_looks_like_a_date = ticks < known and abs(seconds - newest_s) > YEAR
            return known if uptime_looks_like_a_date else ticks
    return known
