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
EXTRAPOLATION_ERROR = 0.25  # when all damage is outside the tested range
ESTIMATED_TJ_ERROR = 0.5  # about 10 % of the swing

_HOURS_A_YEAR = YEAR / HOUR
_FARTHEST_Z = 8.0  # Beyond this, the probability of having survived is lost to rounding.
_NEVER = 1e30  # years
_ROOT_HALF = math.sqrt(0.5)

# A part's wear, which is 1 at its median life, and the wear that a year adds.
_Line = tuple[float, float]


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


def toward(plain: float, conservative: float, weight: float) -> float:
    """A figure with the low-swing extension, moved by `weight`, 0 to 1, to the one without it."""
    return plain * math.pow(conservative / plain, weight) if conservative > plain > 0 else plain


def life_range(parts: Sequence[Wearout], cap_h: float) -> LifeRange:
    """Hours until the first of `parts` wears out, given that all work now. At most `cap_h`.

    The parts scatter independently, and all take the errors of the one that is due first. Another's
    may be larger, so pass the result to `earliest` with each part's own range.
    """
    first = parts[0] if len(parts) == 1 else min(parts, key=_years_to_low)
    lines, conservative_lines, differ = [], [], False
    for damage, per_year, _, fails_at, shape, conservative, faster, copies in parts:
        scale = copies ** (1 / shape) / fails_at.median
        lines.append((scale * damage, scale * per_year))
        conservative_lines.append((scale * conservative, scale * faster))
        differ = differ or faster > 1.001 * per_year
    spread = Z90 * first.rate_error
    survival, (low, middle, high) = _years_to_shares(lines, first, (0.1, 0.5, 0.9))
    low, high = _with_rate_error(low, middle, -spread), _with_rate_error(high, middle, spread)
    if differ:
        # The low end is that of the conservative sum, until the switch outlives that sum and so
        # disproves it.
        outlived, _ = _years_to_shares(conservative_lines, first, ())
        share = 0.1 / min(2 * outlived / survival, 1.0)
        if share < 0.999:
            _, (end, middle) = _years_to_shares(conservative_lines, first, (share, max(share, 0.5)))
            low = min(low, _with_rate_error(end, middle, -spread))
    return LifeRange(min(low * _HOURS_A_YEAR, cap_h), min(high * _HOURS_A_YEAR, cap_h))


def earliest(*ranges: LifeRange) -> LifeRange:
    return LifeRange(*map(min, zip(*ranges, strict=True)))


def _years_to_low(part: Wearout) -> tuple[float, float]:
    left = part.fails_at.low * part.copies ** (-1 / part.shape) - part.damage
    return left / max(part.per_year, 1 / _NEVER), -part.damage


def _with_rate_error(end: float, middle: float, spread: float) -> float:
    """An end of the range, moved outwards by the rate's signed `spread`. Variances add."""
    if end <= 0 or middle <= 0:
        return end
    return middle * math.exp(math.copysign(math.hypot(math.log(end / middle), spread), spread))


def _years_to_shares(
    lines: list[_Line], first: Wearout, shares: tuple[float, ...]
) -> tuple[float, list[float]]:
    """The probability of having survived so far, and the years until each share of the survivors
    has failed.
    """
    low, median, high = first.fails_at
    below, above = math.log(median / low) / Z90, math.log(high / median) / Z90
    is_alone = len(lines) == 1
    wear, rate = lines[0] if is_alone else _norm(lines, first.shape, 0.0)
    now = math.log(wear) / (below if wear < 1 else above) if wear > 0 else -math.inf
    if now > _FARTHEST_Z:
        now = _FARTHEST_Z
    survival, years = 0.5 * math.erfc(now * _ROOT_HALF), []
    for share in shares:
        z = -_normal_quantile(survival * (1 - share))
        if now > 0:
            level = wear * math.exp(above * (z - now))
        else:
            level = math.exp(z * (below if z < 0 else above))
        if is_alone:
            years.append((level - wear) / rate if level - wear < _NEVER * rate else _NEVER)
        else:
            years.append(_years_to_level(lines, first.shape, level))
    return survival, years


def _years_to_level(lines: list[_Line], shape: float, level: float) -> float:
    years = min([(level - wear) / rate for wear, rate in lines if rate > 0], default=_NEVER)
    if years >= _NEVER:
        return _NEVER
    # A norm is convex, so Newton's steps from the earliest single part never overshoot.
    for _ in range(50):
        wear, rate = _norm(lines, shape, years)
        step = (wear - level) / rate if rate > 0 else 0.0
        years -= step
        if step <= 1e-3 * years:
            break
    return years


def _norm(lines: list[_Line], shape: float, years: float) -> _Line:
    """Parts in series as one, after `years`.

    The first failure among Weibull lives of shape k is again Weibull, in the k-norm of their wear.
    """
    most = max([wear + rate * years for wear, rate in lines])
    if most <= 0:
        return 0.0, 0.0
    power, total, slope = max(shape - 1, 0.0), 0.0, 0.0  # Below a shape of 1 it is no norm.
    for wear, rate in lines:
        share = (wear + rate * years) / most
        weight = share**power
        total += weight * share
        slope += weight * rate
    norm = total ** (1 / (power + 1))
    return most * norm, slope * norm / total
