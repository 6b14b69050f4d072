"""Checks a family of curves, and puts it on one grid for interpolation."""

import math
from itertools import combinations, pairwise
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from tjwatch_models.arrays import Floats
from tjwatch_models.lifetime.law import SWING_SHARE, Diagram, Temperature
from tjwatch_models.lifetime.parameters import Pair, ParameterError, Probability, Table, within
from tjwatch_models.limits import MAX_PROBABILITIES

MAX_POINTS = 200


def _check_points(points: list[list[float]]) -> list[list[float]]:
    points = sorted(points)
    if not all(0.1 <= swing <= 400 and 1 <= cycles <= 1e30 for swing, cycles in points):
        raise ValueError("each must be [swing from 0.1 to 400 K, cycles from 1 to 1e30]")
    for (small, long), (large, short) in pairwise(points):
        if small == large or short >= long:
            raise ValueError(f"life must fall from {small:g} K to {large:g} K")
        if math.log(long / short) > 60 * math.log(large / small):
            raise ValueError(f"life falls implausibly fast from {small:g} K to {large:g} K")
    return points


Points = Annotated[
    list[Pair], Field(min_length=1, max_length=MAX_POINTS), AfterValidator(_check_points)
]
_Celsius = Annotated[float, within(-60, 250, "°C")]


class Line(Table):
    """One curve of a family."""

    points: Points
    tj_min_c: _Celsius | None = None
    tj_mean_c: _Celsius | None = None
    tj_max_c: _Celsius | None = None
    current_share: Annotated[float, within(0.01, 5, "a fraction: 50 % is 0.5")] | None = None
    failure_probability: Probability | None = None

    @property
    def temperature(self) -> float:
        return self.tj_min_c or self.tj_mean_c or self.tj_max_c or 0.0

    @property
    def place(self) -> tuple[float, float, float]:
        """Where the curve stands in its family. An axis that the family lacks reads 0."""
        return (self.failure_probability or 0.0, self.temperature, self.current_share or 0.0)

    def log_lives(self, log_swings: Floats, exponent: float | None = None) -> Floats:
        x, y = np.log(self.points).T
        slopes = np.diff(y) / np.diff(x) if exponent is None else np.array([exponent])
        below = slopes[0] * np.minimum(log_swings - x[0], 0.0)
        above = slopes[-1] * np.maximum(log_swings - x[-1], 0.0)
        return np.asarray(np.interp(log_swings, x, y) + below + above)


def family_temperature(lines: list[Line]) -> Temperature | None:
    return next((name for name in SWING_SHARE if getattr(lines[0], f"{name}_c") is not None), None)


def _axes(lines: list[Line]) -> list[list[float]]:
    return [sorted(set(axis)) for axis in zip(*(line.place for line in lines), strict=True)]


def check_family(lines: list[Line], current_share: float | None) -> None:
    keys = {frozenset(line.model_dump(exclude_none=True)) for line in lines}
    if len(keys) > 1 or sum(key.startswith("tj_") for key in keys.pop()) > 1:
        raise ParameterError("curves", "all must have the same keys, and one temperature at most")
    probabilities, temperatures, shares = _axes(lines)
    combined = len(probabilities) * len(temperatures) * len(shares)
    if not len({line.place for line in lines}) == len(lines) == combined:
        raise ParameterError(
            "curves", "give exactly one for each temperature, current share and probability"
        )
    if len(probabilities) > MAX_PROBABILITIES:
        raise ParameterError("curves", f"at most {MAX_PROBABILITIES} failure probabilities")
    for first, second in combinations(lines, 2):
        _check_order(first, second)
    if shares == [0.0]:
        if current_share is not None:
            raise ParameterError("current_share", "no curve has a current_share")
    elif current_share is None:
        if len(shares) > 1:
            raise ParameterError("current_share", "required for a family of curves by current")
    elif not shares[0] <= current_share <= shares[-1]:
        raise ParameterError(
            "current_share", f"must be within the curves, {shares[0]:g} to {shares[-1]:g}"
        )


def _check_order(first: Line, second: Line) -> None:
    """Catch swapped labels: life rises with probability, and falls with heat and current."""
    gentler = np.sign(np.subtract(second.place, first.place)) * [1, -1, -1]
    low = max(first.points[0][0], second.points[0][0])
    high = min(first.points[-1][0], second.points[-1][0])
    if np.count_nonzero(gentler) != 1 or low > high:
        return
    middle = np.log([low * high]) / 2
    gain = second.log_lives(middle, 0.0) - first.log_lives(middle, 0.0)
    if gain[0] * gentler.sum() < 0:
        raise ParameterError(
            "curves",
            "life must rise with failure_probability, and fall with temperature and current_share",
        )


def on_common_grid(
    lines: list[Line], factors: list[list[float]], exponent: float | None, share: float | None
) -> Diagram:
    swings = sorted({swing for line in lines for swing, _ in line.points})
    # One more knot at each end carries the slope beyond the points.
    # Not np.unique, which imports numpy.ma: 1.3 MB of every agent's memory.
    log_swings = np.array(sorted(set(np.log([swings[0] / 2, *swings, swings[-1] * 2]))))
    probabilities, temperatures, shares = _axes(lines)
    ordered = sorted(lines, key=lambda line: line.place)
    log_lives = np.reshape(
        [line.log_lives(log_swings, exponent) for line in ordered],
        (len(probabilities), len(temperatures), len(shares), -1),
    )
    weights = [np.interp(share or shares[0], shares, row) for row in np.eye(len(shares))]
    log_t_ons, log_factors = np.log(factors).T
    return Diagram(
        log_swings=log_swings,
        temperatures=np.array(temperatures),
        log_lives=np.einsum("ptsk,s->ptk", log_lives, weights),
        log_t_ons=log_t_ons,
        log_factors=log_factors,
    )
