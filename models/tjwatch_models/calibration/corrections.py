"""Corrections to raw test results, after Lutz, Schwabe, Zeng and Hein (2020)."""

import math

import numpy as np

from tjwatch_models.arrays import Floats

# sqrt(conductivity * density * specific heat) in W·s^½/(m²·K), from room-temperature handbook
# values. Both crystals conduct less when hot, which makes the true drop somewhat larger.
EFFUSIVITY = {"si": math.sqrt(148 * 2330 * 705), "sic": math.sqrt(370 * 3210 * 690)}

# The state of Lutz's failed modules, on average.
LIFTED_PERCENT_AT_FAILURE = 60.3
PULL_FORCE_AT_FAILURE_N = 0.8

# His survivors had used half of their life or more. Far below that, the estimate is a guess.
LEAST_CONSUMPTION = 0.25


def cooling_slope(power_w: Floats, chip_area_mm2: float, crystal: str) -> Floats:
    """K/√s after turn-off, for a plane source on a half space with one-dimensional heat flow.

    That describes SiC chips well. An IGBT is heated through its whole thickness, its surface
    cools more slowly, and this overstates the drop.
    """
    return 2 * power_w / (chip_area_mm2 * 1e-6 * math.sqrt(math.pi) * EFFUSIVITY[crystal])


def delay_drop(slope: Floats, delay_s: float) -> Floats:
    """The kelvins lost between turn-off and the reading: the square-root-of-time method."""
    return slope * math.sqrt(delay_s)


def life_consumption(
    lifted_percent: Floats,
    pull_force_n: Floats,
    lifted_at_failure: float = LIFTED_PERCENT_AT_FAILURE,
    force_at_failure: float = PULL_FORCE_AT_FAILURE_N,
) -> Floats:
    """The share of its life that a survivor has used, by the worse of two inspections.

    Lutz's Table III. Either input may be NaN where it was not measured. Cycles survived over
    this share is the expected life.
    """
    with np.errstate(divide="ignore"):
        worse = np.fmax(lifted_percent / lifted_at_failure, force_at_failure / pull_force_n)
    return np.asarray(np.minimum(worse, 1.0))
