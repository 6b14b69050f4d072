"""Learns a heat sink's rise for each watt, and tells how much that has grown.

Over each half hour, a heat sink with one time constant obeys

    mean rise over ambient = R · mean loss + offset − tau · warming per second

The first days fit R, the offset between the two sensors, and tau. Later half hours are compared
with that fit. With tau and the offset taken out, another load or season does not look like a fault.
"""

import math
from typing import Any

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.kernels.junction import COOLING, sum_cooling
from tjwatch_models.thermal.junction import Samples
from tjwatch_models.units import DAY, HOUR

_BLOCK_S = HOUR / 2
_LEAST_RISE_K = 4.0  # Below this, the sensors' errors would decide.
_LEAST_WARM_S = 4 * HOUR
_LEARNING_DAYS = 30
_SAME_AS_LEARNED = 0.06  # A day that differs by more does not join the fit.
_RECENT_S = 6 * HOUR  # The memory of the comparison, in time under load.
# Where the load is too steady to tell R, offset and tau apart, these keep the last two near 0.
_RIDGE = np.diag([1e-9, 0.05, 1e-8])


class Cooling:
    def __init__(self, saved: dict[str, Any] | None = None) -> None:
        saved = saved or {}
        self._block = np.zeros(1, COOLING)
        # The last temperature, at the end, is not saved while it is NaN.
        self._block[0] = (*saved.get("block", (0, 0, 0, 0)), np.nan)[:5]
        # Sums of products of loss, 1, cooling per second and rise, for least squares.
        self._learned = np.array(saved.get("learned", np.zeros((4, 4))), float)
        self._today = np.array(saved.get("today", np.zeros((4, 4))), float)
        self._days, self._today_s, self._warm_s = saved.get("times", (0, 0.0, 0.0))
        self._recent = list(saved.get("recent", (0.0, 0.0, 0.0)))  # weighted rise, weight, seconds
        self._fit = _fit(self._learned) if self._days else None

    def add(self, samples: Samples, loss_w: Floats, ambient_c: Floats) -> None:
        """`loss_w` is that of the whole bridge. `ambient_c` is NaN where there is no reading."""
        ambient_c = np.ascontiguousarray(ambient_c, np.float64)
        while len(samples):
            used = sum_cooling(self._block, samples, loss_w, ambient_c, _BLOCK_S)
            seconds, loss_j, rise_ks, warming_k, last_c = self._block.item(0)
            if seconds < _BLOCK_S:
                return
            self._block[0] = (0.0, 0.0, 0.0, 0.0, last_c)
            self._close(seconds, np.array([loss_j, seconds, -warming_k, rise_ks]) / seconds)
            samples, loss_w, ambient_c = samples[used:], loss_w[used:], ambient_c[used:]

    @property
    def k_per_w(self) -> float | None:
        """The recent rise for each watt. None until it is learned, and enough load has followed."""
        weighted_rise, weight, seconds = self._recent
        return float(weighted_rise / weight) if seconds >= _LEAST_WARM_S else None

    @property
    def drift(self) -> float | None:
        """How far `k_per_w` is above the learned value: 0.25 for a quarter more."""
        if self._fit is None or (recent := self.k_per_w) is None:
            return None
        return float(recent / self._fit[0] - 1)

    def save(self) -> dict[str, Any]:
        """What changes with each sample."""
        return {
            "block": [float(f"{each:.8g}") for each in self._block.item(0) if math.isfinite(each)]
        }

    def save_slow(self) -> dict[str, Any]:
        return {
            "learned": self._learned.tolist(),
            "today": self._today.tolist(),
            "times": [self._days, self._today_s, self._warm_s],
            "recent": self._recent,
        }

    def _close(self, seconds: float, block: Floats) -> None:
        loss_w, _, _, rise_k = block.tolist()
        if self._fit is not None and self._fit[0] * loss_w >= _LEAST_RISE_K:
            rise_k -= float(self._fit[1:] @ block[1:3])
            kept = math.exp(-min(seconds, HOUR) / _RECENT_S)
            weighted_rise, weight, compared_s = self._recent
            self._recent = [
                kept * weighted_rise + rise_k,
                kept * weight + loss_w,
                min(compared_s + seconds, _LEAST_WARM_S),
            ]
        if self._days < _LEARNING_DAYS:
            self._today += np.outer(block, block)
            self._today_s += seconds
            self._warm_s += seconds * (loss_w > 0 and block.item(3) >= _LEAST_RISE_K)
            if self._today_s >= DAY - _BLOCK_S and self._warm_s >= _LEAST_WARM_S:
                self._learn_day()

    def _learn_day(self) -> None:
        today = self._today
        is_usual = True
        if self._fit is not None:
            expected = today[0, :3] @ self._fit
            is_usual = abs(today[0, 3] - expected) <= _SAME_AS_LEARNED * self._fit[0] * today[0, 0]
        fit = _fit(self._learned + today)
        if is_usual and fit[0] > 0:
            self._learned, self._fit = self._learned + today, fit
        self._days += self._fit is not None
        self._today, self._today_s, self._warm_s = np.zeros((4, 4)), 0.0, 0.0


def _fit(sums: Floats) -> Floats:
    """R in K/W, the offset in K and tau in seconds."""
    return np.asarray(np.linalg.solve(sums[:3, :3] + _RIDGE, sums[:3, 3]), np.float64)
