"""Pauses of hours that the monitor counted as observed time, because the log is slow."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.units import HOUR

_SLOW_S = 600.0  # With shorter steps, a pause of hours is a gap.
_SHORTEST_S = 3 * HOUR
_FEWEST_STEPS = 3  # of the usual length, that make a pause


class Pauses(NamedTuple):
    number: int
    total_s: float
    usual_step_s: float


class StepLengths:
    """The lengths of one device's slow steps, to the minute."""

    def __init__(self) -> None:
        self._all = 0
        self._slow: Counter[int] = Counter()

    def add(self, seconds: Floats, gaps: int) -> None:
        """A gap stands for no `seconds`, and is no step."""
        self._all += len(seconds) - gaps
        if seconds.max() >= _SLOW_S:
            self._slow.update((seconds[seconds >= _SLOW_S] / 60).round().astype(int).tolist())

    def pauses(self) -> Pauses:
        usual_s = self._median_s()
        shortest = max(_SHORTEST_S, _FEWEST_STEPS * usual_s) / 60
        long = {minutes: count for minutes, count in self._slow.items() if minutes >= shortest}
        total_s = 60.0 * sum(minutes * count for minutes, count in long.items())
        return Pauses(sum(long.values()), total_s, usual_s)

    def _median_s(self) -> float:
        """No less than `_SLOW_S`."""
        minutes = sorted(self._slow)
        counts = [self._all - self._slow.total(), *(self._slow[each] for each in minutes)]
        place = int(np.searchsorted(np.cumsum(counts), self._all / 2))
        return 60.0 * minutes[place - 1] if place else _SLOW_S
