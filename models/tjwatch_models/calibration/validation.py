"""How well a model predicts conditions that it has not seen."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.equation import Equation
from tjwatch_models.calibration.fitting import Fit
from tjwatch_models.calibration.lives import CalibrationError, Lives
from tjwatch_models.calibration.weibull import life_ratio
from tjwatch_models.lifetime import LifetimeModel
from tjwatch_models.lifetime.model import UNCALIBRATED_ERROR

# Beyond this many conditions, several are left out at a time. One among so many changes little.
MOST_SINGLE_FOLDS = 40

# A few conditions can agree by luck, so the uncalibrated error counts as this much of another.
_UNCALIBRATED_WEIGHT = 0.25


def typical(lives: Floats) -> float:
    """One figure for the specimens of a condition, whose stresses may differ a little."""
    return float(np.exp(np.log(lives).mean()))


def leave_one_out(
    lives: Lives, conditions: Sequence[str], fit: Callable[[Lives], Fit]
) -> dict[str, Equation]:
    """For each condition, the equation that the others give, where they allow a fit.

    `fit` chooses its terms anew each time, so the error includes that of the choice.
    """
    folds = len(conditions) if len(conditions) <= MOST_SINGLE_FOLDS else MOST_SINGLE_FOLDS // 2
    equations: dict[str, Equation] = {}
    for left_out in (conditions[start::folds] for start in range(folds)):
        with suppress(CalibrationError):
            equations |= dict.fromkeys(left_out, fit(lives.without(*left_out)).equation)
    return equations


def predictions(
    equations: Mapping[str, Equation], lives: Lives, probability: float = 0.5
) -> dict[str, float]:
    """Each condition's life under the equation given for it."""
    return {
        condition: typical(equation.life(lives.at(condition), probability))
        for condition, equation in equations.items()
    }


def uncalibrated_medians(
    model: LifetimeModel, lives: Lives, conditions: Iterable[str]
) -> dict[str, float]:
    """Each condition's B50 under a model as it stands. Infinite lives are left out."""
    cycles = model.cycles_to_failure(swing=lives.swing, tj_min=lives.tj_min, t_on=lives.t_on)
    medians = np.asarray(cycles) * life_ratio(0.5, model.failure_probability, model.weibull_shape)
    predicted = {name: typical(medians[lives.condition == name]) for name in conditions}
    return {name: life for name, life in predicted.items() if math.isfinite(life)}


def error_factor(predicted: Mapping[str, float], measured: Mapping[str, float]) -> float | None:
    """The typical factor between prediction and measurement: exp of the r.m.s. log ratio.

    None unless every measured condition has a prediction, so that errors stay comparable.
    """
    if not measured or measured.keys() - predicted.keys():
        return None
    ratios = np.log([predicted[name] / life for name, life in measured.items()])
    return math.exp(math.sqrt(np.mean(ratios**2)))


def model_error(factor: float | None, conditions: int) -> float:
    """A module's `model_error`, from the `error_factor` of so many conditions left out."""
    if factor is None:
        return UNCALIBRATED_ERROR
    squares = conditions * math.log(factor) ** 2 + _UNCALIBRATED_WEIGHT * UNCALIBRATED_ERROR**2
    return min(math.sqrt(squares / (conditions + _UNCALIBRATED_WEIGHT)), 3.0)
