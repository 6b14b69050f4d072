"""Learns a heat sink's rise for each watt, and tells how much that has grown.

Over each half hour, with x as the mean loss over a reference loss, the mean rise over ambient is

    a · x + b · x · ln x + offset − tau · warming per second

The first term is the heat sink. The second bends it, since the estimated loss is not quite in
proportion to the true one. The offset is between the two sensors, and tau is the heat sink's lag.
The first days fit these four, and later half hours are compared with the fit. So another load or
season does not look like a fault.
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
_SAME_AS_LEARNED = 0.08  # A day that differs by more does not join the fit.
_RECENT_S = 6 * HOUR  # The memory of the comparison, in time under load.
# Where the load is too steady to tell the terms apart, this keeps all but the first near 0.
_RIDGE = np.diag([1e-9, 0.1, 0.05, 1e-8])
_SUMS = (5, 5)  # Products of the four terms and the rise, for least squares.


class Cooling:
    def __init__(self, saved: dict[str, Any] | None = None) -> None:
        saved = saved or {}
        self._block = np.zeros(1, COOLING)
        # The last temperature, at the end, is not saved while it is NaN.
        self._block[0] = (*saved.get("block", (0, 0, 0, 0)), np.nan)[:5]
        self._reference_w: float = saved.get("reference_w", 0.0)
        self._learned = np.array(saved.get("learned", np.zeros(_SUMS)), float)
        self._today = np.array(saved.get("today", np.zeros(_SUMS)), float)
        self._days, self._today_s, self._warm_s, self._compared_s = saved.get("times", (0, 0, 0, 0))
        # Fading sums of the rise, the rise that the fit expects, and the loss.
        self._recent = np.array(saved.get("recent", np.zeros(3)), float)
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
            self._close(seconds, loss_j / seconds, rise_ks / seconds, warming_k / seconds)
            samples, loss_w, ambient_c = samples[used:], loss_w[used:], ambient_c[used:]

    def recent(self) -> tuple[float, float] | None:
        """The rise in K/W, and how far that is above the learned one: 0.25 for a quarter more.

        None until the first day is learned, and enough load has followed.
        """
        if self._compared_s < _LEAST_WARM_S:
            return None
        rise_k, expected_k, loss_w = self._recent.tolist()
        return rise_k / loss_w, rise_k / expected_k - 1

    def save(self) -> dict[str, Any]:
        """What changes with each sample."""
        return {"block": [float(f"{x:.8g}") for x in self._block.item(0) if math.isfinite(x)]}

    def save_slow(self) -> dict[str, Any]:
        return {
            "reference_w": self._reference_w,
            "learned": self._learned.tolist(),
            "today": self._today.tolist(),
            "times": [self._days, self._today_s, self._warm_s, self._compared_s],
            "recent": self._recent.tolist(),
        }

    def _close(self, seconds: float, loss_w: float, rise_k: float, warming_k_per_s: float) -> None:
        is_warm = loss_w > 0 and rise_k >= _LEAST_RISE_K
        if not self._reference_w and is_warm:
            self._reference_w = loss_w
        if loss_w > 0 and not self._reference_w:
            self._today_s += seconds
            return
        x = loss_w / self._reference_w if loss_w > 0 else 0.0
        terms = np.array([x, x * math.log(x) if x else 0.0, 1.0, -warming_k_per_s, rise_k])
        if self._fit is not None and (expected_k := self._fit[:2] @ terms[:2]) >= _LEAST_RISE_K:
            self._recent *= math.exp(-min(seconds, HOUR) / _RECENT_S)
            self._recent += (rise_k - self._fit[2:] @ terms[2:4], expected_k, loss_w)
            self._compared_s = min(self._compared_s + seconds, _LEAST_WARM_S)
        if self._days < _LEARNING_DAYS:
            self._today += np.outer(terms, terms)
            self._today_s += seconds
            self._warm_s += seconds * is_warm
            if self._today_s >= DAY - _BLOCK_S and self._warm_s >= _LEAST_WARM_S:
                self._learn_day()

    def _learn_day(self) -> None:
        by_loss = self._today[0]  # Each term and the rise, weighted by the loss.
        is_usual = self._fit is None or bool(
            abs(by_loss[4] - by_loss[:4] @ self._fit)
            <= _SAME_AS_LEARNED * (by_loss[:2] @ self._fit[:2])
        )
        fit = _fit(self._learned + self._today)
        if is_usual and by_loss[:2] @ fit[:2] > 0:
            self._learned, self._fit = self._learned + self._today, fit
        self._days += self._fit is not None
        self._today, self._today_s, self._warm_s = np.zeros(_SUMS), 0.0, 0.0


def _fit(sums: Floats) -> Floats:
    """a, b and the offset in K, and tau in seconds."""
    return np.asarray(np.linalg.solve(sums[:4, :4] + _RIDGE, sums[:4, 4]), np.float64)
