"""Choose the physical quantity that best explains the lives.

Fogsgaard, Iannuzzo: FEM-aided damage model calibration method for experimental results (2020).
Every candidate has one value per condition. Each is fitted to the lives, and the best one
predicts untested conditions. Among hundreds of candidates one will fit a handful of conditions
by luck, so the choice is also repeated with each condition left out.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.lives import CalibrationError, Flags

# "power" is life = a * factor ** b. "quadratic" is the paper's polynomial of life in the factor.
Form = Literal["power", "quadratic"]
_COEFFICIENTS = {"power": 2, "quadratic": 3}


@dataclass(frozen=True, eq=False)
class Candidates:
    names: Sequence[str]
    conditions: Sequence[str]
    values: Floats  # one row per name, one column per condition


@dataclass(frozen=True)
class Candidate:
    """Errors are typical factors, as in `validation.error_factor`."""

    name: str
    r_squared: float
    fit_error: float
    left_out_error: float | None  # with this candidate kept, which flatters the winner
    life_rises: bool  # as the factor rises; then it tracks the cause of wear but is not it
    predicted: dict[str, float]  # at every condition where the fit gives a positive life


@dataclass(frozen=True)
class Ranking:
    candidates: list[Candidate]  # best first
    unusable: list[str]
    # For each condition left out: the candidate that the others chose, and its prediction.
    nested: dict[str, tuple[str, float | None]]
    nested_error: float | None


def rank_candidates(candidates: Candidates, lives: Mapping[str, float], form: Form) -> Ranking:
    """`lives` holds the conditions to fit. The candidates' other conditions are predicted."""
    needed = _COEFFICIENTS[form] + 2
    if len(lives) < needed:
        raise CalibrationError(
            f"ranking loading factors with a {form} fit needs {needed} conditions with failures, "
            f"not counting those held out; there are {len(lives)}"
        )
    known = np.array([name in lives for name in candidates.conditions])
    life = np.array([lives.get(name, np.nan) for name in candidates.conditions])
    predicted, misfit = _fit_all(candidates.values, life, known, form)
    usable = np.isfinite(misfit)
    if not usable.any():
        raise CalibrationError(
            "no loading factor can be fitted: each needs a value at every condition, must vary "
            "between them and, for a power law, must keep one sign"
        )

    left_out = np.full_like(predicted, np.nan)
    nested, nested_life = {}, np.full_like(life, np.nan)
    for index in np.flatnonzero(known).tolist():
        others = known & (np.arange(len(known)) != index)
        fold, fold_misfit = _fit_all(candidates.values, life, others, form)
        chosen = _best_first(fold_misfit)[0]
        left_out[:, index], nested_life[index] = fold[:, index], fold[chosen, index]
        nested[candidates.conditions[index]] = candidates.names[chosen], _finite(nested_life[index])

    def error(prediction: Floats) -> float | None:
        return _finite(np.exp(np.sqrt(np.mean(np.log(prediction[known] / life[known]) ** 2))))

    def describe(row: int) -> Candidate:
        trend = np.cov(np.abs(candidates.values[row, known]), predicted[row, known])[0, 1]
        lives_by_name = zip(candidates.conditions, predicted[row].tolist(), strict=True)
        return Candidate(
            name=candidates.names[row],
            r_squared=1 - float(misfit[row]),
            fit_error=error(predicted[row]) or math.inf,
            left_out_error=error(left_out[row]),
            life_rises=bool(trend > 0),
            predicted={name: value for name, value in lives_by_name if math.isfinite(value)},
        )

    return Ranking(
        candidates=[describe(row) for row in _best_first(misfit) if usable[row]],
        unusable=[candidates.names[row] for row in np.flatnonzero(~usable).tolist()],
        nested=nested,
        nested_error=error(nested_life),
    )


def _best_first(misfit: Floats) -> list[int]:
    # Many candidates are multiples of one another. Rounding lets their order decide, not noise.
    return list(np.argsort(np.round(misfit, 9), kind="stable").tolist())


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _fit_all(values: Floats, life: Floats, train: Flags, form: Form) -> tuple[Floats, Floats]:
    """Every candidate's predictions (NaN where absurd) and its 1 − R² (infinite if unusable)."""
    with np.errstate(all="ignore"):
        if form == "power":
            # Compressive stresses and downward displacements are negative throughout.
            x, y = np.log(values * np.sign(values[:, train][:, :1])), np.log(life[train])
        else:
            x, y = values / np.abs(values[:, train]).max(axis=1, keepdims=True), life[train]
        spread = x[:, train].std(axis=1, keepdims=True)
        usable = np.isfinite(x[:, train]).all(axis=1) & (spread[:, 0] > 1e-7)
        x = (x - x[:, train].mean(axis=1, keepdims=True)) / spread
        x[~usable] = 0.0
        powers = x[:, :, None] ** np.arange(_COEFFICIENTS[form])
        coefficients = np.linalg.pinv(powers[:, train], rcond=1e-10) @ y
        fitted = np.einsum("ncp,np->nc", powers, coefficients)
        misfit = np.mean((fitted[:, train] - y) ** 2, axis=1) / max(y.var(), 1e-18)
        predicted = np.exp(fitted) if form == "power" else fitted
        predicted[~((predicted >= 1) & (predicted < 1e30) & usable[:, None])] = np.nan
    usable &= np.isfinite(predicted[:, train]).all(axis=1)
    return predicted, np.where(usable, misfit, np.inf)
