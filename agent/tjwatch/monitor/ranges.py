"""The report's range of remaining life, and what would narrow it. See docs/forecast.md."""

import math
from functools import lru_cache
from typing import NamedTuple

from tjwatch.common.fields import CASE_FAILURE_FIELDS, DRIFT_LIMITS
from tjwatch.common.records import Report
from tjwatch.config.modules import ModuleType
from tjwatch.monitor.mechanism import WearSummary
from tjwatch.monitor.wear import CASE, POWER
from tjwatch_models.forecast.prognosis import Scatter
from tjwatch_models.forecast.uncertainty import (
    ESTIMATED_TJ_ERROR,
    EXTRAPOLATION_ERROR,
    Z90,
    FailureDamage,
    LifeRange,
    Wearout,
    earliest,
    failure_damage,
    life_range,
    model_error,
    toward,
)
from tjwatch_models.lifetime import LifetimeModel

# A short outage in the first year leaves no season unseen.
_MOST_UNSEEN = 0.03

_WEIBULL_SPREAD = math.pi / math.sqrt(6)  # the standard deviation of ln(life) at shape 1

_DRIFTED = "It has drifted past its limit, which is the end of life: replace it."
_SEASONS = "Observing a whole year would narrow the range most."
_LOW_SWINGS = "Tests or field failures at these low swings would narrow the range most."
_ESTIMATE = "A Tj from the controller, in place of the estimate, would narrow the range most."
_EXTRAPOLATION = "Tests nearer to this load would narrow the range most."
_PARAMETERS = "The module's own lifetime data would narrow the range most."
_CALIBRATION = "Calibrating the model on tests or field failures would narrow the range most."
_FAILURES = "More recorded failures in the fleet would narrow the range most."
_CASE_CURVE = "The module's own thermal cycling curve would narrow the range most."
_SCATTER = "Most of the range is scatter between switches, which more data would not narrow."


class _Spread(NamedTuple):
    """What the model, and not the rate, contributes to the range."""

    fails_at: FailureDamage
    shape: float
    error: float
    conservative_weight: float
    largest: float
    """The largest of its errors, as a standard deviation of the logarithm of life."""
    advice: str


def add_range(
    fields: Report,
    warnings: set[str],
    summaries: dict[str, WearSummary],
    module: ModuleType,
    cap_h: float,
) -> None:
    """Add the range to a report's other `fields` and `warnings`."""
    summary = summaries[POWER]
    # Rounded, so that the switches of a fleet share a few results.
    percent = round(100 * summary.extrapolated_share)
    fails_at, shape, error, weight, largest, advice = _spread(
        module, summary.ageing.scatter, percent, "estimated_tj" in warnings
    )
    (damage, rate_per_h, _), (rate, rate_error, unseen) = summary.ageing, summary.yearly
    gain, span, conservative = 1.0, 1.0, damage
    if summary.conservative_rate > rate_per_h > 0:
        gain = summary.conservative_rate / rate_per_h
        span, conservative = toward(1.0, gain, weight), toward(damage, summary.conservative, weight)
        if (apart := math.log(span) / Z90) > largest:
            largest, advice = apart, _LOW_SWINGS
    power = Wearout(damage, rate, rate_error, fails_at, shape, conservative, rate * span)
    life, limited_by = life_range((power,), cap_h), POWER
    if CASE in summaries:
        case = _case_wearout(summaries[CASE], module.case_model, power)
        if (own := life_range((case,), cap_h)) < life:
            limited_by, largest, advice = CASE, module.case_model.model_error, _CASE_CURVE
        life = earliest(life, own, life_range((power, case), cap_h))
        fields["damage_case_per_year"] = case.per_year
        fields.update(zip(CASE_FAILURE_FIELDS, case.fails_at, strict=True))
    if rate_error > largest:
        advice = _SEASONS
    for drift in DRIFT_LIMITS:
        if drift in fields and fields[drift] > module.drift_limit(drift, fields["device"]):
            life, limited_by, advice = LifeRange(0.0, 0.0), drift, _DRIFTED

    rate_spread = math.exp(Z90 * rate_error)
    fields["remaining_life_low_h"], fields["remaining_life_high_h"] = life
    fields["limited_by"], fields["range_advice"] = limited_by, advice
    low, fields["failure_damage"], fields["failure_damage_high"] = fails_at
    fields["failure_damage_low"] = low / span
    fields["conservative_weight"] = weight
    fields["damage_per_year"], fields["damage_conservative_per_year"] = rate, rate * gain
    fields["damage_per_year_low"] = rate / rate_spread
    fields["damage_per_year_high"] = rate * rate_spread
    fields["model_error"], fields["weibull_shape"] = error, shape
    if unseen > _MOST_UNSEEN:
        warnings.add("under_a_year")
    if summary.extrapolated_share > 0.5:
        warnings.add("extrapolated")
    if module.assumptions:
        warnings.add("assumed_parameters")


@lru_cache(maxsize=1024)
def _spread(module: ModuleType, scatter: Scatter, percent: int, estimated_tj: bool) -> _Spread:
    """`percent` of the damage is extrapolated."""
    median, own, share = scatter.b50, module.model.model_error, percent / 100
    if fleet := module.fleet:
        # The fleet failed under the real load and the real estimate, so its error includes theirs.
        median, error = median * fleet.life_factor, fleet.model_error
        errors = [(error, _FAILURES)]
        # The failures also settle the low swings, as far as they have replaced the model.
        weight = (error / own) ** 2 if error < own else 1.0
        if fleet.weibull_shape:
            scatter = Scatter.weibull(0.5, fleet.weibull_shape)
    else:
        error, weight = model_error(own, share, estimated_tj=estimated_tj), 1.0
        errors = [
            (own, _PARAMETERS if module.assumptions else _CALIBRATION),
            (ESTIMATED_TJ_ERROR * estimated_tj, _ESTIMATE),
            (EXTRAPOLATION_ERROR * share, _EXTRAPOLATION),
        ]
    largest = max(*errors, (_WEIBULL_SPREAD / scatter.shape, _SCATTER))
    return _Spread(failure_damage(median, scatter, error), scatter.shape, error, weight, *largest)


def _case_wearout(summary: WearSummary, model: LifetimeModel, power: Wearout) -> Wearout:
    """It has the junction's rate error and shape, so that the report's fields describe it whole."""
    (damage, _, scatter), rate = summary.ageing, summary.yearly.per_year
    error = model_error(model.model_error, summary.extrapolated_share, estimated_tj=False)
    fails_at = failure_damage(scatter.b50, scatter, error)
    return Wearout(damage, rate, power.rate_error, fails_at, power.shape, damage, rate)
