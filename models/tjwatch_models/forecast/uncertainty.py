"""The range of remaining life: scatter, the model's error and the rate's error together.

Every range runs from its 10 % point to its 90 % point. docs/forecast.md gives the method.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

from tjwatch_models.forecast.prognosis import Scatter
from tjwatch_models.units import HOUR, YEAR

_normal_quantile = NormalDist().inv_cdf

Z90 = _normal_quantile(0.9)
"""A 10 % or 90 % point lies this many standard deviations from the median."""

# Standard deviations of the logarithm of life, which add to the model's own. Both are assumptions.
EXTRAPOLATION_ERROR = 0.35  # when all damage is outside the tested range
ESTIMATED_TJ_ERROR = 0.5  # about 10 % of the swing

_HOURS_A_YEAR = YEAR / HOUR
_FARTHEST_Z = 8.0  # Beyond this, the probability of having survived is lost to rounding.
_NEVER = 1e30  # years


class FailureDamage(NamedTuple):
    """The damage at which a new switch fails. Its logarithm is normal on each side of `median`."""

    low: float
    median: float
    high: float


class Wearout(NamedTuple):
    """One wear mechanism of `copies` like switches."""

    damage: float
    per_year: float
    rate_error: float
    """The standard deviation of the logarithm of `per_year`."""
    fails_at: FailureDamage
    shape: float
    """The Weibull shape of the scatter between switches."""
    conservative_damage: float
    conservative_per_year: float
    """These two leave out the model's low-swing extension."""
    copies: int = 1


class LifeRange(NamedTuple):
    low_h: float
    high_h: float


def model_error(own: float, extrapolated_share: float, *, estimated_tj: bool) -> float:
    """The model's `own` error, grown by what it was not tested for."""
    estimate = ESTIMATED_TJ_ERROR if estimated_tj else 0.0
    return math.hypot(own, EXTRAPOLATION_ERROR * extrapolated_share, estimate)


def failure_damage(median: float, scatter: Scatter, error: float) -> FailureDamage:
    """The spread of `scatter` about `median`, widened by a `model_error`. Variances add."""
    below = math.hypot(math.log(scatter.b50 / scatter.b10), Z90 * error)
    above = math.hypot(math.log(scatter.b90 / scatter.b50), Z90 * error)
    return FailureDamage(median * math.exp(-below), median, median * math.exp(above))


def life_range(parts: Sequence[Wearout], cap_h: float) -> LifeRange:
    """Hours until the first of `parts` wears out, given that all work now. At most `cap_h`.

    The parts scatter independently, but share the errors of the model and of the rate.
    """
    low, high = _range_in_years(parts)
    if len(parts) > 1:
        # The series takes the errors of one part, and another's may be larger.
        for part in parts:
            own_low, own_high = _range_in_years((part,))
            low, high = min(low, own_low), min(high, own_high)
    return LifeRange(min(low * _HOURS_A_YEAR, cap_h), min(high * _HOURS_A_YEAR, cap_h))


def _range_in_years(parts: Sequence[Wearout]) -> tuple[float, float]:
    first = parts[0] if len(parts) == 1 else min(parts, key=_years_to_low)
    spread = Z90 * first.rate_error
    wear = _Series(parts, first, conservative=False)
    middle = wear.years_until(0.5)
    low = _with_rate_error(wear.years_until(0.1), middle, -spread)
    high = _with_rate_error(wear.years_until(0.9), middle, spread)
    if any(part.conservative_per_year > 1.001 * part.per_year for part in parts):
        # The low end is that of the conservative sum, until the switch outlives that sum and so
        # disproves it.
        conservative = _Series(parts, first, conservative=True)
        share = 0.1 / min(2 * conservative.survival / wear.survival, 1.0)
        if share < 0.999:
            middle = conservative.years_until(max(share, 0.5))
            low = min(low, _with_rate_error(conservative.years_until(share), middle, -spread))
    return low, high


def _years_to_low(part: Wearout) -> tuple[float, float]:
    left = part.fails_at.low * part.copies ** (-1 / part.shape) - part.damage
    return left / max(part.per_year, 1 / _NEVER), -part.damage


def _with_rate_error(end: float, middle: float, spread: float) -> float:
    """An end of the range, moved outwards by the rate's signed `spread`. Variances add."""
    if min(end, middle) <= 0:
        return end
    return middle * math.exp(math.copysign(math.hypot(math.log(end / middle), spread), spread))


class _Series:
    """Parts in series as one switch, whose wear is 1 at its median life.

    The first failure among Weibull lives of shape k is again Weibull, in the k-norm of their wear.
    """

    __slots__ = ("_above", "_below", "_lines", "_shape", "_wear", "_z", "survival")

    def __init__(self, parts: Sequence[Wearout], first: Wearout, *, conservative: bool) -> None:
        low, median, high = first.fails_at
        self._below, self._above = math.log(median / low) / Z90, math.log(high / median) / Z90
        self._shape = max(first.shape, 1.0)  # Below 1 it is no norm.
        self._lines = []
        for part in parts:
            scale = part.copies ** (1 / part.shape) / part.fails_at.median
            if conservative:
                line = scale * part.conservative_damage, scale * part.conservative_per_year
            else:
                line = scale * part.damage, scale * part.per_year
            self._lines.append(line)
        wear = self._wear = line[0] if len(parts) == 1 else self._norm(0.0)[0]
        z = math.log(wear) / (self._below if wear < 1 else self._above) if wear > 0 else -math.inf
        self._z = min(z, _FARTHEST_Z)
        self.survival = 0.5 * math.erfc(self._z / math.sqrt(2))

    def years_until(self, share: float) -> float:
        """Until this share of such switches has failed, among those that work now."""
        z = -_normal_quantile(self.survival * (1 - share))
        if self._z > 0:
            level = self._wear * math.exp(self._above * (z - self._z))
        else:
            level = math.exp(z * (self._below if z < 0 else self._above))
        years = _NEVER
        for wear, rate in self._lines:
            if level - wear < years * rate:
                years = (level - wear) / rate
        if len(self._lines) > 1 and years < _NEVER:
            # A norm is convex, so Newton's steps from the earliest single part never overshoot.
            for _ in range(50):
                wear, rate = self._norm(years)
                step = (wear - level) / rate if rate > 0 else 0.0
                years -= step
                if step <= 1e-3 * years:
                    break
        return years

    def _norm(self, years: float) -> tuple[float, float]:
        """The wear after `years`, and its rate then."""
        wears = [wear + rate * years for wear, rate in self._lines]
        if (most := max(wears)) <= 0:
            return 0.0, 0.0
        total = slope = 0.0
        for wear, (_, rate) in zip(wears, self._lines, strict=True):
            weight = (wear / most) ** (self._shape - 1)
            total += weight * wear / most
            slope += weight * rate
        norm = total ** (1 / self._shape)
        return most * norm, slope * norm / total
