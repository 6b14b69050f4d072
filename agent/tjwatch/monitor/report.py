"""The report of a device and of a converter. docs/report.md defines each field."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from tjwatch.common.life import series_range, weakest
from tjwatch.common.records import Report
from tjwatch.config import GENERIC_MODULE, ForecastConfig
from tjwatch.monitor.device import Device
from tjwatch.monitor.ranges import add_range
from tjwatch.monitor.wear import CASE, POWER
from tjwatch_models.forecast.prognosis import Ageing, hours_until, outlook
from tjwatch_models.units import HOUR, YEAR

_YEAR_H = YEAR / HOUR


class Forecast(NamedTuple):
    """The part of a report that only new samples change."""

    fields: Report
    ageings: list[Ageing]


def forecast_for(device: Device) -> Forecast:
    wear, learning_s = device.wear, device.forecast.learning
    observed_s, cap_h, module = device.observed_s, device.forecast.max_life / HOUR, wear.module
    summaries = wear.summaries(observed_s, learning_s)
    power, warnings = summaries[POWER], set(device.warnings())
    ageings = [each.ageing for each in summaries.values()]
    ends, recent_h, conservative_h = [], cap_h, cap_h
    for name, each in summaries.items():
        damage, rate, _ = each.ageing
        # Past end of life both have 0 h left, and the one further past it ended first.
        ends.append((hours_until(1, damage, rate, 1e300), -damage, name))
        recent_h = hours_until(1, damage, each.recent_rate, recent_h)
        conservative_h = hours_until(1, each.conservative, each.conservative_rate, conservative_h)
    remaining_h, _, mechanism = min(ends)
    first = summaries[mechanism]
    usual_rate = wear.mechanisms[mechanism].seasons.usual_rate(first.yearly.per_year)
    fields: Report = {
        "device": device.name,
        **device.fields(),
        "cycles": float(power.cycles),
        "damage": power.ageing.damage,
        "damage_conservative": power.conservative,
        "damage_prior": power.prior,
        "extrapolated_share": min(_ratio(power.extrapolated, power.ageing.damage, 0.0), 1.0),
        "remaining_life_h": min(remaining_h, cap_h),
        "remaining_life_recent_h": recent_h,
        "remaining_life_conservative_h": conservative_h,
        **_series_fields(ageings, cap_h),
        "recent_rate_ratio": _ratio(first.recent_rate, first.ageing.rate_per_h, 1.0),
        "seasonal_rate_ratio": _ratio(first.recent_rate * _YEAR_H, usual_rate, 1.0),
        "mechanism": mechanism,
        "observed_h": observed_s / HOUR,
        "coverage": min(_ratio(observed_s, device.span_s, 1.0), 1.0),
        "learning": _is_learning(device),
        "module": module.name,
        "model": wear.mechanisms[POWER].model.name,
        "generic_module": module.name == GENERIC_MODULE,
        "replacements": device.replacements,
        "stands_for": device.stands_for,
    }
    if case := summaries.get(CASE):
        fields |= {"damage_case": case.ageing.damage, "cycles_case": float(case.cycles)}
    add_range(fields, warnings, summaries, module, cap_h)
    fields["warnings"] = sorted(warnings)
    return Forecast(fields, ageings)


def counted_fields(device: Device) -> Report:
    """Those fields of `forecast_for` that need no forecast, and so cost far less."""
    observed_s, learning_s = device.observed_s, device.forecast.learning
    wear, fields = device.wear, device.fields()
    for name, past in wear.pasts(observed_s, learning_s).items():
        damage = wear.mechanisms[name].total_damage(past)
        fields["damage" if name == POWER else "damage_case"] = damage
    fields["observed_h"], fields["learning"] = observed_s / HOUR, _is_learning(device)
    return fields


def _is_learning(device: Device) -> bool:
    return device.observed_s < device.forecast.learning - 1e-3 or device.observed_s == 0


def converter_report(
    converter: str, switches: Mapping[str, Forecast], forecast: ForecastConfig
) -> Report:
    """The switches as a series system: the converter fails with the first of them."""
    reports, cap_h = [switch.fields for switch in switches.values()], forecast.max_life / HOUR
    ageings = [each for one in switches.values() for each in one.ageings * one.fields["stands_for"]]
    shortest = min(reports, key=lambda each: (each["remaining_life_b10_h"], -each["damage"]))
    life, first = series_range(reports, cap_h), weakest(reports)
    return {
        "converter": converter,
        "switches": len(reports),
        "remaining_life_low_h": life.low_h,
        "remaining_life_high_h": life.high_h,
        "limited_by": first["limited_by"],
        "range_advice": first["range_advice"],
        "weakest_switch": shortest["device"].rpartition("/")[2],
        "damage": max(each["damage"] for each in reports),
        "remaining_life_h": min(each["remaining_life_h"] for each in reports),
        **_series_fields(ageings, cap_h),
        "learning": any(each["learning"] for each in reports),
        "last_sample_time": max(each["last_sample_time"] for each in reports),
    }


def _series_fields(ageings: Sequence[Ageing], cap_h: float) -> Report:
    now, within_a_year, b10_h, b90_h = outlook(ageings, _YEAR_H, cap_h)
    return {
        "failure_probability": now,
        "failure_probability_12m": within_a_year,
        "remaining_life_b10_h": b10_h,
        "remaining_life_b90_h": b90_h,
    }


def _ratio(part: float, whole: float, otherwise: float) -> float:
    return part / whole if whole > 0 else otherwise
