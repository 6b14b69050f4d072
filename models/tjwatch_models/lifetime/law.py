"""The one equation that every model is a case of, so that one compiled kernel serves them all.

    Nf = scale · stress^swing_exponent · exp(swing_slope · swing) · exp(activation_k / T)
         · (t_on_offset + t_on^t_on_exponent) · low-swing gain · diagram

This file evaluates it with numpy. `kernels/damage.py` does the same for the counter.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tjwatch_models.arrays import Floats
from tjwatch_models.limits import SWING_LIMITS, T_ON_LIMITS, TJ_MIN_LIMITS
from tjwatch_models.units import ZERO_CELSIUS

Temperature: TypeAlias = Literal["tj_min", "tj_mean", "tj_max"]

BOLTZMANN_EV = 8.617333262e-5
SWING_SHARE: dict[Temperature, float] = {"tj_min": 0.0, "tj_mean": 0.5, "tj_max": 1.0}

# A value this close to a limit is on it. Differences of Unix times are off by up to 2e-7 s.
ROUNDING = 1e-4


def with_rounding(lowest: float, highest: float) -> tuple[float, float]:
    return lowest - ROUNDING * abs(lowest), highest + ROUNDING * abs(highest)


@dataclass(frozen=True)
class LowSwing:
    """Multiplies life by (scale · swing^power)^exp(-(swing - onset) / width).

    Such terms run away at small swings, so the gain keeps its value at `hold` below that.
    """

    onset: float
    width: float
    hold: float
    scale: float = 1.0
    power: float = 1.0
    is_extension: bool = True  # An extension is left out of the conservative damage.

    def log_gain(self, swing: Floats) -> Floats:
        held = np.maximum(swing, self.hold)
        strength = np.exp((self.onset - held) / self.width)
        return np.asarray(strength * (np.log(self.scale) + self.power * np.log(held)))


@dataclass(frozen=True, eq=False)
class Diagram:
    """Curves on a common grid. `log_lives` is indexed by probability, temperature and swing."""

    log_swings: Floats
    temperatures: Floats
    log_lives: Floats
    log_t_ons: Floats
    log_factors: Floats

    def log_life(self, which: int, swing: Floats, temperature: Floats, t_on: Floats) -> Floats:
        lives = self.log_lives[which]
        left, along = _locate(self.log_swings, np.log(swing))

        def on_curve(row: NDArray[np.intp] | int) -> Floats:
            return np.asarray(lives[row, left] + along * (lives[row, left + 1] - lives[row, left]))

        if len(self.temperatures) == 1:
            log_life = on_curve(0)
        else:
            cooler, warmth = _locate(self.temperatures, temperature)
            cool, warm = on_curve(cooler), on_curve(cooler + 1)
            # No credit for running cooler than the coolest curve, or hotter than the hottest.
            log_life = cool + np.maximum(warmth, 0.0) * (warm - cool)
            log_life = np.where(warmth > 1.0, np.minimum(log_life, warm), log_life)
        return np.asarray(log_life + np.interp(np.log(t_on), self.log_t_ons, self.log_factors))


def _locate(knots: Floats, values: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Each value's segment and its position there, which leaves 0 to 1 beyond the end knots."""
    left = np.clip(np.searchsorted(knots, values) - 1, 0, len(knots) - 2)
    return left, (values - knots[left]) / (knots[left + 1] - knots[left])


@dataclass(frozen=True)
class Law:
    """The coefficients of the equation. Each default leaves its term out."""

    scale: float = 1.0
    swing_exponent: float = 0.0
    swing_slope: float = 0.0
    # stress = swing + stress_per_degree · tj_min + stress_offset. Without stress, no damage.
    stress_per_degree: float = 0.0
    stress_offset: float = 0.0
    activation_k: float = 0.0
    temperature: Temperature = "tj_min"
    t_on_exponent: float = 0.0
    t_on_offset: float = 0.0
    t_on_held: tuple[float, float] = T_ON_LIMITS
    min_t_on: float = 0.0  # Shorter cycles do no damage.
    low_swing: LowSwing | None = None
    diagram: Diagram | None = None

    def life(self, swing: Floats, tj_min: Floats, t_on: Floats, which: int = 0) -> Floats:
        """Cycles to failure, on the diagram's curves for probability number `which`."""
        harmless = (swing == 0) | (t_on < self.min_t_on * (1 - ROUNDING))
        swing = np.clip(swing, *SWING_LIMITS)
        tj_min = np.clip(tj_min, *TJ_MIN_LIMITS)
        t_on = np.clip(t_on, *self.t_on_held)
        stress = swing + self.stress_per_degree * tj_min + self.stress_offset
        temperature = tj_min + SWING_SHARE[self.temperature] * swing
        log_life = (
            np.log(self.scale)
            + self.swing_exponent * np.log(np.maximum(stress, SWING_LIMITS[0]))
            + self.swing_slope * swing
            + self.activation_k / (temperature + ZERO_CELSIUS)
            + np.log(self.t_on_offset + t_on**self.t_on_exponent)
        )
        if self.low_swing:
            log_life = log_life + self.low_swing.log_gain(swing)
        if self.diagram:
            log_life = log_life + self.diagram.log_life(which, swing, temperature, t_on)
        return np.where(harmless | (stress <= 0), np.inf, np.exp(np.minimum(log_life, 700.0)))
