"""What is kept of one device beyond its report. None of it grows with the recording."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tjwatch.desk.analyze.pauses import StepLengths
from tjwatch.desk.analyze.trace import Trace
from tjwatch_models.arrays import Floats
from tjwatch_models.counting.wear import CYCLE_WITH_DAMAGE

Cycles = NDArray[Any]

_TOP = 10
_MOST_RESTARTS = 1000
_LARGEST_SWING_K = 1500


class Detail:
    """With `for_page`, also the trace, the most damaging cycles and the sums by swing."""

    def __init__(self, for_page: bool) -> None:
        self._for_page = for_page
        self.trace, self.steps = Trace(), StepLengths()
        self.largest: Cycles = np.empty(0, CYCLE_WITH_DAMAGE)
        self.most_damaging: Cycles = np.empty(0, CYCLE_WITH_DAMAGE)
        # By whole kelvin of swing.
        self.count_by_swing = np.zeros(_LARGEST_SWING_K if for_page else 0)
        self.damage_by_swing = np.zeros(_LARGEST_SWING_K if for_page else 0)
        self._restarts: Floats = np.empty((0, 2))  # the first reading after a gap, and its jump
        self._first_tj: float | None = None
        self._last_tj = 0.0

    def add_samples(self, tj: Floats, time: Floats, seconds: Floats) -> None:
        """Samples as they are counted. The first after a gap stands for no `seconds`."""
        if not len(tj):
            return
        if self._first_tj is None:
            self._first_tj = self._last_tj = float(tj[0])
        starts = np.flatnonzero(seconds == 0)
        self.steps.add(seconds, len(starts))
        if starts.size:
            before = np.where(starts > 0, tj[starts - 1], self._last_tj)
            found = np.column_stack([tj[starts], np.abs(tj[starts] - before)])
            restarts = np.concatenate([self._restarts, found])
            self._restarts = restarts[np.argsort(-restarts[:, 1])[:_MOST_RESTARTS]]
        self._last_tj = float(tj[-1])
        if self._for_page:
            self.trace.add(tj, time)

    def add_cycles(self, cycles: Cycles) -> None:
        if self._for_page:
            self.most_damaging = _most_damaging(self.most_damaging, cycles)
            # A swing that rounding left just under 60 K belongs with 60 K.
            bins = np.minimum(cycles["swing"] + 1e-6, _LARGEST_SWING_K - 1).astype(np.intp)
            self.count_by_swing += np.bincount(bins, cycles["count"], _LARGEST_SWING_K)
            self.damage_by_swing += np.bincount(bins, cycles["damage"], _LARGEST_SWING_K)

    def note_largest(self, worst: Cycles) -> None:
        """The largest swings among the most damaging cycles."""
        self.largest = worst[np.argsort(-worst["swing"], kind="stable")[:_TOP]]

    @property
    def starts_with_largest(self) -> bool:
        """Whether the very first reading is the bottom of the largest swing."""
        return bool(len(self.largest)) and bool(self.largest["tj_min"][0] == self._first_tj)

    def largest_after_gaps(self) -> Cycles:
        """Those of the largest cycles that end in a reading which jumped there across a gap."""
        reading, jump = self._restarts.T[:, :, np.newaxis]
        low, swing = self.largest["tj_min"], self.largest["swing"]
        at_an_end = np.minimum(np.abs(reading - low), np.abs(reading - low - swing)) <= swing / 20
        return np.compress((at_an_end & (jump >= swing / 4)).any(axis=0), self.largest)


def _most_damaging(best: Cycles, cycles: Cycles) -> Cycles:
    taken_back = cycles["count"] < 0  # Counted before their noise was found.
    if taken_back.any():
        best, cycles = best[~np.isin(best["time"], cycles["time"][taken_back])], cycles[~taken_back]
    if len(best) == _TOP:
        cycles = cycles[cycles["damage"] > best["damage"][-1]]
    if not len(cycles):
        return best
    both = np.concatenate([best, cycles])
    return both[np.argsort(-both["damage"], kind="stable")[:_TOP]]
