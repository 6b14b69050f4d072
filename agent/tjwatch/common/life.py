"""The range of remaining life from a report's fields: in words, and for switches in series."""

import math
from collections.abc import Iterable

from tjwatch.common.fields import CASE_FAILURE_FIELDS
from tjwatch.common.formatting import span
from tjwatch.common.records import Report
from tjwatch_models.forecast.uncertainty import (
    Z90,
    FailureDamage,
    LifeRange,
    Wearout,
    earliest,
    life_range,
    toward,
)
from tjwatch_models.units import HOUR, YEAR

MAX_LIFE_H = 100 * YEAR / HOUR
"""The default of `forecast.max_life`."""


def range_of(report: Report) -> LifeRange:
    """Of a device or a converter. A report of an older agent has only its B10 and B90 lives."""
    if report.get("remaining_life_low_h") is None:
        return LifeRange(report["remaining_life_b10_h"], report["remaining_life_b90_h"])
    return LifeRange(report["remaining_life_low_h"], report["remaining_life_high_h"])


def range_text(life: Report | LifeRange, cap_h: float = MAX_LIFE_H) -> str:
    """Such as "3.1 to 16 years", "40 days to 2.5 years", "over 100 years" or "none left"."""
    low_h, high_h = life if isinstance(life, LifeRange) else range_of(life)
    if high_h <= 0:
        return "none left"
    low, high = span(min(low_h, cap_h) * HOUR), span(min(high_h, cap_h) * HOUR)
    if low_h >= min(high_h, cap_h):  # The ends meet only at a cap.
        return f"over {low}"
    if high_h >= cap_h:
        return f"{low} to over {high}"
    amount, unit = low.split()
    return f"{amount if high.endswith(f' {unit}') else low} to {high}"


def weakest(reports: Iterable[Report]) -> Report:
    """The switch whose range begins first. Its `range_advice` and `limited_by` are the group's."""
    return min(reports, key=lambda each: (range_of(each), -each["damage"]))


def series_range(reports: Iterable[Report], cap_h: float = MAX_LIFE_H) -> LifeRange:
    """Hours until the first of these switches fails. Each counts `stands_for` times."""
    reports = list(reports)
    ranges = [range_of(each) for each in reports]
    if parts := [part for each in reports for part in wearouts(each)]:
        ranges.append(life_range(parts, cap_h))
    return earliest(*ranges)


def wearouts(report: Report) -> list[Wearout]:
    """What the report's own range was computed from. Empty for an older agent's."""
    if report.get("failure_damage") is None:
        return []
    rate, weight = report["damage_per_year"], report["conservative_weight"]
    conservative_rate = toward(rate, report["damage_conservative_per_year"], weight)
    low = report["failure_damage_low"] * (conservative_rate / rate if rate else 1.0)
    power = Wearout(
        report["damage"],
        rate,
        math.log(report["damage_per_year_high"] / rate) / Z90 if rate else 0.0,
        FailureDamage(low, report["failure_damage"], report["failure_damage_high"]),
        report["weibull_shape"],
        toward(report["damage"], report["damage_conservative"], weight),
        conservative_rate,
        int(report["stands_for"]),
    )
    if report.get("failure_damage_case") is None:
        return [power]
    damage, rate = report["damage_case"], report["damage_case_per_year"]
    fails_at = FailureDamage(*(report[name] for name in CASE_FAILURE_FIELDS))
    case = Wearout(
        damage, rate, power.rate_error, fails_at, power.shape, damage, rate, power.copies
    )
    return [power, case]
