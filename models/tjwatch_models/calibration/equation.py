"""The equation that is calibrated: CIPS08 for one module type, with Lutz's low-swing term.

Its logarithm is linear in every coefficient:

    ln B50 = log_median + swing·ln ΔT + t_on·ln t_on + tj_min/Tj,min[K] + current·ln I
             + low_swing·exp(−(ΔT − 27.1)/2.08)·ln ΔT

Lutz, Schwabe, Zeng, Hein: Validity of power cycling lifetime models for modules and extension to
low temperature swings (2020), Eq. 1 and 3.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.lives import Lives, Stress
from tjwatch_models.calibration.weibull import life_ratio
from tjwatch_models.units import ZERO_CELSIUS

LOW_SWING_ONSET_K = 27.1
LOW_SWING_WIDTH_K = 2.08
LOW_SWING_FLOOR_K = 25.0
SHORTEST_T_ON = 0.04
LONGEST_T_ON = 15.0


class Term(NamedTuple):
    published: float
    tolerance: float  # with a larger standard error than this, the published value is the safer
    sign: int  # the side of zero that makes physical sense


# In order of importance: of two factors that move together, the earlier is the one fitted. The
# tolerances are half the published effect, and for the swing the spread among published models.
TERMS = {
    "swing": Term(-4.416, 1.0, -1),
    "t_on": Term(-0.463, 0.23, -1),
    "tj_min": Term(1285.0, 640.0, +1),
    "current": Term(-0.716, 0.36, -1),
    "low_swing": Term(0.0, 0.5, +1),  # 1 is the effect that Lutz found
}


@dataclass(frozen=True)
class Limits:
    """Where terms stop changing."""

    longest_t_on: float = LONGEST_T_ON
    low_swing_floor: float = LOW_SWING_FLOOR_K

    @property
    def t_on(self) -> tuple[float, float]:
        return SHORTEST_T_ON, self.longest_t_on

    def columns(self, stress: Lives | Stress) -> dict[str, Floats]:
        """What each coefficient multiplies."""
        low = np.maximum(stress.swing, self.low_swing_floor)
        return {
            "swing": np.log(stress.swing),
            "t_on": np.log(np.clip(stress.t_on, *self.t_on)),
            "tj_min": np.reciprocal(np.add(stress.tj_min, ZERO_CELSIUS)),
            "current": np.log(stress.current),
            "low_swing": np.exp((LOW_SWING_ONSET_K - low) / LOW_SWING_WIDTH_K) * np.log(low),
        }


@dataclass(frozen=True)
class Equation:
    log_median: float
    coefficients: Mapping[str, float]
    shape: float
    limits: Limits

    def life(self, stress: Lives | Stress, probability: float = 0.5) -> Floats:
        """Cycles until this share of the population has failed."""
        columns = self.limits.columns(stress)
        log_life = self.log_median + sum(self.coefficients[t] * columns[t] for t in TERMS)
        return np.asarray(np.exp(log_life) * life_ratio(probability, 0.5, self.shape))

    def normalise(self, lives: Lives, reference: Stress) -> Floats:
        """The cycles that each specimen would have reached under the reference stress."""
        return lives.cycles * self.life(reference) / self.life(lives)
