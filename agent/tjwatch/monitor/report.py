"""The report of a device and of a converter. docs/report.md defines each field."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from tjwatch.common.records import Report
from tjwatch.config import GENERIC_MODULE, ForecastConfig
from tjwatch.monitor.device import Device
from tjwatch.monitor.wear import CASE, POWER
from tjwatch_models.forecast import prognosis
from tjwatch_models.forecast.prognosis import Ageing, hours_until
from tjwatch_models.units import HOUR, YEAR


@dataclass(frozen=True, slots=True)
class Forecast:
    """The part of a report that only new samples change."""

    fields: Report
    ageings: list[Ageing]


def forecast_for(device: Device) -> Forecast:
    wear = device.wear
    observed_s, cap_h = device.observed_s, device.forecast.max_life / HOUR
    summaries = wear.summaries(observed_s, device.forecast.learning)
    power = summaries[POWER]
    ageings = [each.ageing for each in summaries.values()]
    # Past end of life both have 0 h left, and the one further past it ended first.
    remaining_h, _, mechanism = min(
        (
            hours_until(1, each.ageing.damage, each.ageing.rate_per_h, 1e300),
            -each.ageing.damage,
            name,
        )
        for name, each in summaries.items()
    )
    first = summaries[mechanism]
    fields: Report = {
        "device": device.name,
        **device.fields(),
        "cycles": float(power.cycles),
        "damage": power.ageing.damage,
        "damage_conservative": power.conservative,
        "damage_prior": power.prior,
        "extrapolated_share": min(_ratio(power.extrapolated, power.ageing.damage, 0.0), 1.0),
        "remaining_life_h": min(remaining_h, cap_h),
        "remaining_life_recent_h": min(
            hours_until(1, each.ageing.damage, each.recent_rate, cap_h)
            for each in summaries.values()
        ),
        "remaining_life_conservative_h": min(
            hours_until(1, each.conservative, each.conservative_rate, cap_h)
            for each in summaries.values()
        ),
        **_series_fields(ageings, cap_h),
        "recent_rate_ratio": _ratio(first.recent_rate, first.ageing.rate_per_h, 1.0),
        "mechanism": mechanism,
        "observed_h": observed_s / HOUR,
        "coverage": min(_ratio(observed_s, device.span_s, 1.0), 1.0),
        "learning": observed_s < device.forecast.learning - 1e-3 or observed_s == 0,
        "module": wear.module.name,
        "model": wear.mechanisms[POWER].model.name,
        "generic_module": wear.module.name == GENERIC_MODULE,
        "replacements": device.replacements,
        "warnings": sorted(device.warnings()),
    }
    if case := summaries.get(CASE):
        fields |= {"damage_case": case.ageing.damage, "cycles_case": float(case.cycles)}
    return Forecast(fields, ageings)


def converter_report(
    converter: str, switches: Mapping[str, Forecast], forecast: ForecastConfig
) -> Report:
    """The switches as a series system: the converter fails with the first of them."""
    reports = [switch.fields for switch in switches.values()]
    ageings = [ageing for switch in switches.values() for ageing in switch.ageings]
    weakest = min(reports, key=lambda each: (each["remaining_life_b10_h"], -each["damage"]))
    return {
        "converter": converter,
        "switches": len(reports),
        "weakest_switch": weakest["device"].rpartition("/")[2],
        "damage": max(each["damage"] for each in reports),
        "remaining_life_h": min(each["remaining_life_h"] for each in reports),
        **_series_fields(ageings, forecast.max_life / HOUR),
        "learning": any(each["learning"] for each in reports),
        "last_sample_time": max(each["last_sample_time"] for each in reports),
    }


def _series_fields(ageings: Sequence[Ageing], cap_h: float) -> Report:
    return {
        "failure_probability": prognosis.failure_probability(ageings),
        "failure_probability_12m": prognosis.failure_probability_within(ageings, YEAR / HOUR),
        "remaining_life_b10_h": prognosis.hours_to_probability(ageings, 0.1, cap_h),
        "remaining_life_b90_h": prognosis.hours_to_probability(ageings, 0.9, cap_h),
    }


def _ratio(part: float, whole: float, otherwise: float) -> float:
    return part / whole if whole > 0 else otherwise
