"""The rate of damage over a whole year, and how well the observed time pins it down.

A year is twelve equal months, counted from the first day that was recorded. Each keeps its sums
over all years, so the state does not grow.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from tjwatch_models.units import DAY, YEAR

MONTHS = 12
MONTH = YEAR / MONTHS

# Standard deviations of the logarithm of the rate. docs/forecast.md gives their back-test.
_SEASON_ERROR = 0.85  # of a rate that has seen one moment of the year
_LEAST_ERROR = 0.03
_UNEVEN_ERROR = 1.2  # scales the error of a plain mean that counts some seasons once more

# A day is seen if a quarter of it was observed, because a PV inverter sleeps through the rest.
_LEAST_COVERAGE = 0.25


class YearlyRate(NamedTuple):
    per_year: float
    error: float
    """The standard deviation of its logarithm."""
    unseen: float
    """The share of the year that has not been seen."""


@dataclass(slots=True)
class Month:
    damage: float = 0.0
    observed_s: float = 0.0
    seen_s: float = 0.0
    """The calendar time that the observed time stands for."""

    @property
    def per_year(self) -> float:
        return max(self.damage, 0.0) * YEAR / self.observed_s if self.observed_s else 0.0

    def add(self, other: "Month", share: float = 1.0) -> None:
        self.damage += share * other.damage
        self.observed_s += share * other.observed_s
        self.seen_s += share * other.seen_s


@dataclass(slots=True)
class Seasons:
    """Takes the damage about once a day. Times are in seconds."""

    origin: float | None = None
    """When the first month began."""
    time: float = 0.0
    """When the newest day ended."""
    days: int = 0
    squares: float = 0.0
    """The sum over the days of damage² / observed time."""
    variation: tuple[float, float] = (0.0, 0.0)
    """The days' standard deviation over their mean, at the last two ends of a month."""
    last_month_before: float = 0.0
    """The yearly rate that the month just ended had in earlier years."""
    total: Month = field(default_factory=Month)
    present: Month = field(default_factory=Month)
    months: list[Month] = field(default_factory=list)
    """The months that have ended. There are fewer than twelve in the first year."""
    _derived: tuple[float, float, float] | None = field(default=None, compare=False)

    @classmethod
    def after_undated(cls) -> Self:
        """To follow a history whose days are not known, and whose load may have varied."""
        return cls(variation=(1.0, 1.0))

    def save(self) -> list[Any]:
        sums = [
            (m.damage, m.observed_s, m.seen_s) for m in (self.total, self.present, *self.months)
        ]
        plain = self.origin, self.time, self.days, self.squares
        return [*plain, self.variation, self.last_month_before, sums]

    @classmethod
    def restore(cls, saved: list[Any]) -> Self:
        origin, time, days, squares, (older, newer), before, sums = saved
        total, present, *months = (Month(*each) for each in sums)
        return cls(origin, time, days, squares, (older, newer), before, total, present, months)

    def add_day(self, damage: float, observed_s: float, time: float) -> None:
        """Take the damage of the `observed_s` since the last call, which ended at `time`."""
        if self.origin is None:
            self.origin = self.time = time - observed_s
        time = max(time, self.time + observed_s)
        day = Month(damage, observed_s, min(time - self.time, observed_s / _LEAST_COVERAGE))
        self.total.add(day)
        self.days += 1
        self.squares += damage * damage / observed_s
        start = time - day.seen_s
        for month in range(self._month_at(self.time), self._month_at(time)):
            end = self.origin + (month + 1) * MONTH
            self.present.add(day, max(end - start, 0.0) / day.seen_s)
            start = max(start, end)
            self._end_month(month % MONTHS)
        self.present.add(day, (time - start) / day.seen_s)
        self.time, self._derived = time, None

    def amend(self, damage: float, time: float) -> None:
        """Add damage to the past day at `time`, or take it out if it is negative."""
        if self.origin is None or time < self.origin:
            return
        month = self._month_at(min(time, self.time))
        sums = self.present if month == self._month_at(self.time) else self.months[month % MONTHS]
        sums.damage += damage
        self.total.damage += damage
        self.squares += damage * abs(damage) / DAY
        self._derived = None

    def scale(self, factor: float) -> None:
        """Multiply all past damage."""
        for sums in (self.total, self.present, *self.months):
            sums.damage *= factor
        self.squares *= factor * factor
        self.last_month_before *= factor
        self._derived = None

    def rate(self, damage: float, observed_s: float) -> YearlyRate:
        """`damage` and `observed_s` are the totals, with what no day holds: today, and any time
        before the first day.
        """
        variance, seasonal, unseen = self._derived or self._derive()
        undated_s = observed_s - self.total.observed_s
        per_year = damage * YEAR / observed_s if observed_s > 0 else 0.0
        uneven = 0.0
        # Months that hold little of the history are a worse guide than its plain mean.
        if len(self.months) == MONTHS and self.total.seen_s > YEAR / 2:
            per_year = seasonal or per_year
        elif (years := (self.total.seen_s + undated_s) / YEAR) > 1:
            unseen, uneven = 0.0, _UNEVEN_ERROR * (years % 1) * (1 - years % 1) / years
        else:
            unseen = min(1 - years, 1.0)
        of_the_mean = variance * DAY / observed_s if observed_s > DAY else variance
        missing = (of_the_mean + _SEASON_ERROR**2 * math.sqrt(unseen)) * unseen
        return YearlyRate(per_year, math.sqrt(missing + uneven**2 + _LEAST_ERROR**2), unseen)

    def usual_rate(self, per_year: float) -> float:
        """The highest yearly rate that the last month or so may have had without any fault."""
        if len(self.months) == MONTHS:
            month = self.months[self._month_at(self.time) % MONTHS]
            if month.seen_s >= MONTH / 2:
                return max(per_year, month.per_year, self.last_month_before)
        # This season is new. A load that has varied from day to day may vary with it too.
        return per_year * (1 + 2 * self.variation[0])

    def _month_at(self, time: float) -> int:
        return int((time - (self.origin or 0.0)) // MONTH)

    def _end_month(self, index: int) -> None:
        if index == len(self.months):
            self.months.append(Month())
        month = self.months[index]
        self.last_month_before = (month if month.seen_s >= MONTH / 2 else self.present).per_year
        month.add(self.present)
        self.present = Month()
        self.variation = (self.variation[1], math.sqrt(self._daily_variance()))

    def _derive(self) -> tuple[float, float, float]:
        """A day's relative variance, the mean of the months' rates, and the share not in them."""
        # One day shows no variance, so an assumed variance of 1 has the weight of a day.
        variance = (1 + max(self.days - 1, 0) * self._daily_variance()) / max(self.days, 1)
        seen = [min(each.seen_s / MONTH, 1.0) for each in self.months]
        rates = [share * each.per_year for share, each in zip(seen, self.months, strict=True)]
        self._derived = variance, sum(rates) / (sum(seen) or 1.0), 1 - sum(seen) / MONTHS
        return self._derived

    def _daily_variance(self) -> float:
        """The variance of one day's damage, over the square of its mean."""
        square = self.total.damage**2
        if self.days < 2 or square == 0:
            return 0.0
        excess = max(self.squares * self.total.observed_s / square - 1, 0.0)
        # Days without negative damage cannot vary more than when one of them has it all.
        return min(excess / (self.days - 1), 1.0) * self.total.observed_s / DAY
