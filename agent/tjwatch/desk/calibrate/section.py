"""The `[modules.…]` section that the agent loads."""

import json
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tjwatch.common.errors import InputError
from tjwatch.desk.calibrate.analysis import CALIBRATED, Analysis
from tjwatch.desk.calibrate.factors import FactorStudy
from tjwatch_models.calibration.equation import LOW_SWING_ONSET_K, LOW_SWING_WIDTH_K
from tjwatch_models.calibration.factor_curve import tabulate
from tjwatch_models.calibration.lives import Stress
from tjwatch_models.calibration.validation import model_error
from tjwatch_models.calibration.weibull import life_ratio
from tjwatch_models.lifetime import LifetimeModel, ParameterError, lifetime_model
from tjwatch_models.lifetime.law import BOLTZMANN_EV
from tjwatch_models.units import ZERO_CELSIUS

# Curves this far apart follow the Arrhenius term within 1 %.
_TEMPERATURE_OFFSETS_K = range(-75, 76, 25)


@dataclass(frozen=True)
class Section:
    name: str
    parameters: dict[str, Any]
    model: LifetimeModel  # as the agent will build it
    departure: float | None  # of a curve from its loading factor: the largest factor between them

    def toml(self) -> str:
        lines = (f"{key} = {_toml(value)}" for key, value in self.parameters.items())
        return "\n".join([f"[modules.{self.name}]", *lines])


def build_section(analysis: Analysis, study: FactorStudy | None) -> Section:
    points = _factor_points(analysis, study) if study else []
    law = _curve(analysis, points) if study else _coffin_manson(analysis)
    parameters = _rounded(law | _low_swing(analysis) | _provenance(analysis, study))
    try:
        model = lifetime_model(
            parameters["model"], **{key: v for key, v in parameters.items() if key != "model"}
        )
    except ParameterError as error:
        raise InputError(
            f"the fit is too implausible to use ({error}). Check the table, or see --hold"
        ) from None
    ratios = [exported_life(model, analysis, stress) / life for stress, life in points]
    departure = math.exp(np.abs(np.log(ratios)).max()) if ratios else None
    return Section(analysis.options.name, parameters, model, departure)


def exported_life(model: LifetimeModel, analysis: Analysis, stress: Stress) -> float:
    """The model's life, moved from the current that it stands at to that of the stress."""
    exponent = analysis.fit.equation.coefficients["current"]
    life = model.cycles_to_failure(stress.swing, stress.tj_min, stress.t_on)
    return float(life * (stress.current / analysis.current) ** exponent)


def _coffin_manson(analysis: Analysis) -> dict[str, Any]:
    equation = analysis.fit.equation
    terms = equation.coefficients
    median = math.exp(equation.log_median) * analysis.current ** terms["current"]
    return {
        "model": "coffin-manson",
        "a": median * life_ratio(analysis.options.failure_probability, 0.5, equation.shape),
        "swing_exponent": terms["swing"],
        "activation_energy_ev": terms["tj_min"] * BOLTZMANN_EV,
        "temperature": "tj_min",
        "t_on_exponent": terms["t_on"],
        "t_on_limits_s": list(equation.limits.t_on),
    }


def _factor_points(analysis: Analysis, study: FactorStudy) -> list[tuple[Stress, float]]:
    """The factor's lives, except where a stress differs in a way that the tests never did."""
    tested, fitted = analysis.training, analysis.fit.fitted

    def is_backed(stress: Stress) -> bool:
        margins = {"swing": 0.05 * stress.swing, "t_on": 0.05 * stress.t_on, "tj_min": 5.0}
        return all(
            axis in fitted or np.abs(getattr(tested, axis) - getattr(stress, axis)).min() <= margin
            for axis, margin in margins.items()
        )

    stresses = {name: c.stress for name, c in analysis.conditions.items()} | analysis.untested
    return [
        (stress, study.chosen.predicted[name])
        for name, stress in stresses.items()
        if name in study.chosen.predicted and (name in tested.conditions or is_backed(stress))
    ]


def _curve(analysis: Analysis, points: list[tuple[Stress, float]]) -> dict[str, Any]:
    equation = analysis.fit.equation
    centre = analysis.training.centre()._replace(current=analysis.current)
    curve = tabulate(
        equation, analysis.options.failure_probability, centre, points, analysis.fit.fitted
    )

    def line(tj_min: float) -> dict[str, Any]:
        warmth = 1 / (tj_min + ZERO_CELSIUS) - 1 / (centre.tj_min + ZERO_CELSIUS)
        cycles = curve.cycles * math.exp(equation.coefficients["tj_min"] * warmth)
        return {"tj_min_c": tj_min, "points": np.column_stack([curve.swings, cycles]).tolist()}

    levels = [round(centre.tj_min) + offset for offset in _TEMPERATURE_OFFSETS_K]
    return {
        "model": "curve",
        "curves": [line(level) for level in levels if -60 <= level <= 250],
        "swing_exponent": equation.coefficients["swing"],
        "t_on_factors": np.column_stack([curve.t_ons, curve.t_on_factors]).tolist(),
    }


def _low_swing(analysis: Analysis) -> dict[str, Any]:
    equation = analysis.fit.equation
    if (strength := equation.coefficients["low_swing"]) <= 0:
        return {}
    return {
        # Scaling the exponential is the same as moving its onset.
        "low_swing_onset_k": LOW_SWING_ONSET_K + LOW_SWING_WIDTH_K * math.log(strength),
        "low_swing_width_k": LOW_SWING_WIDTH_K,
        "low_swing_hold_k": equation.limits.low_swing_floor,
    }


def _provenance(analysis: Analysis, study: FactorStudy | None) -> dict[str, Any]:
    origin = f", loading factor {study.chosen.name}" if study else ""
    left_out = study.ranking.nested_error if study else analysis.errors[CALIBRATED]
    # Survivors bound a life from one side only, so they do not widen the tested range.
    failures = analysis.training.where(analysis.training.failed)
    source = f"tjwatch calibrate: {len(analysis.training)} lives in {analysis.campaign.source}"
    return {
        "failure_probability": analysis.options.failure_probability,
        "weibull_shape": analysis.fit.equation.shape,
        "model_error": round(model_error(left_out, len(analysis.measured(0.5))), 3),
        "tested_swing_k": [failures.swing.min(), failures.swing.max()],
        "tested_tj_min_c": [failures.tj_min.min(), failures.tj_min.max()],
        "tested_t_on_s": [failures.t_on.min(), failures.t_on.max()],
        "test_method": analysis.options.test_method,
        "source": printable(source + origin)[:1000],
    }


def printable(text: str) -> str:
    """Text from a user's file, made safe for a TOML comment and for a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    if isinstance(value, list):
        items = [_toml(item) for item in value]
        if isinstance(value[0], dict):
            return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
        return f"[{', '.join(items)}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f"{value:.6g}"
