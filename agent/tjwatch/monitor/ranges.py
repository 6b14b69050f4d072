"""The report's range of remaining life, and what would narrow it. See docs/forecast.md."""

import math

from tjwatch.common.fields import DRIFT_LIMITS
from tjwatch.common.records import Report
from tjwatch.config.modules import FleetCorrection, ModuleType
from tjwatch.monitor.mechanism import WearSummary
from tjwatch.monitor.wear import CASE, POWER
from tjwatch_models.forecast import uncertainty
from tjwatch_models.forecast.prognosis import Scatter
from tjwatch_models.forecast.uncertainty import Z90, Wearout, failure_damage, life_range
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


def range_fields(
    fields: Report,
    summaries: dict[str, WearSummary],
    module: ModuleType,
    warnings: set[str],
    cap_h: float,
) -> Report:
    """The fields of the range, given the report's other `fields`. Adds to `warnings`."""
    summary, estimated = summaries[POWER], "estimated_tj" in warnings
    share = summary.extrapolated_share
    error = uncertainty.model_error(module.model.model_error, share, estimated_tj=estimated)
    if module.fleet:  # The fleet's failures were under the real load, so they cover all of that.
        error = module.fleet.model_error
    power = _wearout(summary, error, module.fleet)
    rate, (low, median, high) = power.per_year, power.fails_at
    gain = power.conservative_per_year / rate if rate else 1.0
    spread = math.exp(Z90 * power.rate_error)
    life, limited_by = life_range((power,), cap_h), POWER
    found: Report = {
        "failure_damage": median,
        "failure_damage_low": low / gain,
        "failure_damage_high": high,
        "damage_per_year": rate,
        "damage_per_year_low": rate / spread,
        "damage_per_year_high": rate * spread,
        "damage_conservative_per_year": power.conservative_per_year,
        "model_error": error,
        "weibull_shape": power.shape,
    }
    if CASE in summaries:
        case = _case_wearout(summaries[CASE], module.case_model, power)
        if life_range((case,), cap_h) < life:
            limited_by = CASE
        life = life_range((power, case), cap_h)
        found["damage_case_per_year"] = case.per_year
        for end, damage in zip(("_low", "", "_high"), case.fails_at, strict=True):
            found[f"failure_damage_case{end}"] = damage
    if limited_by == CASE:
        advice = _SEASONS if power.rate_error > module.case_model.model_error else _CASE_CURVE
    else:
        advice = _advice(power, module, share, gain, estimated=estimated)
    for drift in DRIFT_LIMITS:
        if drift in fields and fields[drift] > module.drift_limit(drift, fields["device"]):
            life, limited_by, advice = uncertainty.LifeRange(0.0, 0.0), drift, _DRIFTED
    if summary.yearly.unseen > _MOST_UNSEEN:
        warnings.add("under_a_year")
    if share > 0.5:
        warnings.add("extrapolated")
    found["remaining_life_low_h"], found["remaining_life_high_h"] = life
    found["limited_by"], found["range_advice"] = limited_by, advice
    return found


def _wearout(summary: WearSummary, error: float, fleet: FleetCorrection | None = None) -> Wearout:
    (damage, rate_per_h, scatter), (per_year, rate_error, _) = summary.ageing, summary.yearly
    gain = max(summary.conservative_rate / rate_per_h, 1.0) if rate_per_h > 0 else 1.0
    median = scatter.b50
    if fleet:
        median *= fleet.life_factor
        if fleet.weibull_shape:
            scatter = Scatter.weibull(0.5, fleet.weibull_shape)
    return Wearout(
        damage,
        per_year,
        rate_error,
        failure_damage(median, scatter, error),
        scatter.shape,
        summary.conservative,
        per_year * gain,
    )


def _case_wearout(summary: WearSummary, model: LifetimeModel, power: Wearout) -> Wearout:
    """It has the junction's rate error and shape, so that the report's fields describe it whole."""
    share = summary.extrapolated_share
    error = uncertainty.model_error(model.model_error, share, estimated_tj=False)
    damage, rate, _, fails_at, *_ = _wearout(summary, error)
    return Wearout(damage, rate, power.rate_error, fails_at, power.shape, damage, rate)


def _advice(
    power: Wearout, module: ModuleType, share: float, gain: float, *, estimated: bool
) -> str:
    """Names the largest error, each as a standard deviation of the logarithm of life."""
    errors = [
        (_WEIBULL_SPREAD / power.shape, _SCATTER),
        (power.rate_error, _SEASONS),
        (math.log(gain) / Z90, _LOW_SWINGS),
    ]
    if module.fleet:
        errors.append((module.fleet.model_error, _FAILURES))
    else:
        errors += [
            (uncertainty.ESTIMATED_TJ_ERROR * estimated, _ESTIMATE),
            (module.model.model_error, _PARAMETERS if module.assumptions else _CALIBRATION),
            (uncertainty.EXTRAPOLATION_ERROR * share, _EXTRAPOLATION),
        ]
    return max(errors)[1]
