"""Axes: where a value lands, and which ticks are drawn."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

Tick = tuple[float, str]

_DAY = 86400
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200)
_DAY_STEPS = (1, 2, 7, 14, 30, 61, 91, 183, 365, 730, 1826, 3652)
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True)
class Axis:
    """A `time` axis takes Unix seconds and shows UTC. `ticks` are (value, label) pairs."""

    label: str = ""
    scale: Literal["linear", "log", "time"] = "linear"
    limits: tuple[float, float] | None = None
    ticks: Sequence[Tick] | None = None

    def straighten(self, values: ArrayLike) -> NDArray[np.float64]:
        """The values in a space where the axis is linear; NaN where they cannot be drawn."""
        array = np.asarray(values, dtype=np.float64)
        if self.scale == "log":
            array = np.log10(np.where(array > 0, array, np.nan))
        return np.where(np.isfinite(array), array, np.nan)


class Ruler:
    """An axis fitted to its data and laid between two pixel positions."""

    def __init__(self, axis: Axis, data: NDArray[np.float64], start: float, end: float) -> None:
        self._axis, self._start, self._end = axis, start, end
        self._low, self._high = _extent(axis, data)

    def pixels(self, values: ArrayLike) -> NDArray[np.float64]:
        share = (self._axis.straighten(values) - self._low) / (self._high - self._low)
        return self._start + share * (self._end - self._start)

    def ticks(self, most: int) -> list[Tick]:
        """(pixel, label) for about `most` ticks."""
        automatic = {"linear": _linear_ticks, "log": _log_ticks, "time": _time_ticks}
        ticks = self._axis.ticks
        if ticks is None:
            ticks = automatic[self._axis.scale](self._low, self._high, most)
        first, last = sorted((self._start, self._end))
        placed = [(float(self.pixels(value)), label) for value, label in ticks]
        return [tick for tick in placed if first - 0.5 <= tick[0] <= last + 0.5]


def _extent(axis: Axis, data: NDArray[np.float64]) -> tuple[float, float]:
    values = axis.straighten(data if axis.limits is None else axis.limits)
    values = values[~np.isnan(values)]
    if not values.size:
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    if high - low <= 1e-14 * abs(high):
        room = max(0.5, abs(high) * 0.1) if axis.scale == "linear" else 0.5
        return low - room, high + room
    if axis.limits is not None or axis.scale == "time":
        return low, high
    room = (high - low) * 0.05
    return (0.0 if low == 0 and axis.scale == "linear" else low - room), high + room


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _linear_ticks(low: float, high: float, most: int) -> list[Tick]:
    rough = (high - low) / most
    decade = 10.0 ** math.floor(math.log10(rough))
    step = next(decade * factor for factor in (1, 2, 5, 10, 20) if decade * factor >= rough)
    return [(value, _number(value)) for value in _multiples(step, low, high)]


def _log_ticks(low: float, high: float, most: int) -> list[Tick]:
    if high - low < 0.9:
        return _linear_ticks(10**low, 10**high, most)
    decades = range(max(math.floor(low), -300), min(math.ceil(high), 300) + 1)
    if high - low < most / 2.5:
        values = [factor * 10.0**power for power in decades for factor in (1, 2, 5)]
        return [(value, _number(value)) for value in values]
    every = math.ceil((high - low) / (most + 1))
    plain = low > -4 and high < 6
    return [
        (10.0**power, _number(10.0**power) if plain else _power_of_ten(power))
        for power in decades
        if power % every == 0
    ]


def _time_ticks(low: float, high: float, most: int) -> list[Tick]:
    rough = (high - low) / most
    if rough < 0.2:
        ticks = _linear_ticks(low, high, most - 2)
        return [(value, f"{_moment(value):%H:%M:%S.%f}"[:-3]) for value, _ in ticks]
    steps = [*_CLOCK_STEPS, *(days * _DAY for days in _DAY_STEPS)]
    step = next((step for step in steps if step >= rough), rough)
    pattern = "%H:%M:%S" if step < 60 else "%H:%M" if step < _DAY else "%Y-%m-%d"
    return [
        (value, _moment(value).strftime("%d %b" if step < _DAY and value % _DAY == 0 else pattern))
        for value in _multiples(step, low, high)
    ]


def _moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def _power_of_ten(power: int) -> str:
    return "10" + str(power).translate(_SUPERSCRIPTS)


def _number(value: float) -> str:
    if value == 0 or 1e-4 <= abs(value) < 1e7:
        return f"{value:,.10g}"
    digits, power = f"{value:.6e}".split("e")
    factor = f"{float(digits):g}"
    return ("" if factor == "1" else f"{factor}·") + _power_of_ten(int(power))
