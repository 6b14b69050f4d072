"""A picture of a temperature over time, in bounded memory."""

import numpy as np

from tjwatch_models.arrays import Floats

_MOST_POINTS = 4000


class Trace:
    """Keeps every sample at first, and then the lowest and the highest of each slice of time."""

    def __init__(self) -> None:
        self.time: Floats = np.empty(0)
        self.tj: Floats = np.empty(0)
        self._slice_s = 0.0

    def add(self, tj: Floats, time: Floats) -> None:
        self.time, self.tj = np.concatenate([self.time, time]), np.concatenate([self.tj, tj])
        if len(self.time) > _MOST_POINTS:
            self._slice_s = (self.time[-1] - self.time[0]) / (_MOST_POINTS / 4)
            kept = _extremes(self.tj, (self.time - self.time[0]) // self._slice_s)
            self.time, self.tj = self.time[kept], self.tj[kept]

    def line(self) -> tuple[Floats, Floats]:
        """Times and temperatures, with NaN in each pause that is long enough to see."""
        steps = np.diff(self.time)
        usual = max(float(np.median(steps)) * 10 if steps.size else 0.0, self._slice_s * 5)
        breaks = np.flatnonzero(steps > usual) + 1
        return np.insert(self.time, breaks, np.nan), np.insert(self.tj, breaks, np.nan)


def _extremes(tj: Floats, slices: Floats) -> list[int]:
    """The positions of both ends, and of the extremes in each run of equal `slices`."""
    starts = np.flatnonzero(np.diff(slices, prepend=-1))
    sizes = np.diff(starts, append=len(tj))
    kept = {0, len(tj) - 1}
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(tj == np.repeat(extreme.reduceat(tj, starts), sizes))
        kept.update(hits[np.searchsorted(hits, starts)].tolist())
    return sorted(kept)
