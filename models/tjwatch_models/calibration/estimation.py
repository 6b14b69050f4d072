"""Estimate a chosen set of coefficients, with bounds that allow for few lives and few runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, fdtrc, polygamma, stdtr, stdtrit

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.equation import TERMS, Equation, Limits
from tjwatch_models.calibration.identifiability import RUN_TO_RUN
from tjwatch_models.calibration.likelihood import Regression, regress
from tjwatch_models.calibration.lives import Flags, Lives, Stress
from tjwatch_models.calibration.weibull import Estimate

ASSUMED_SHAPE = 3.0
LARGEST_SHAPE = 50.0  # that a lifetime model accepts

# Real batches reach about 30. Beyond this the table holds computed or read-off lives.
_SHAPE_OF_NO_SCATTER = 200.0
_SPARE_FAILURES_FOR_A_SHAPE = 3
_MEDIAN = math.log(math.log(2))  # ln(B50 / scale) * shape


@dataclass(frozen=True, eq=False)
class Solution:
    equation: Equation
    terms: Sequence[str]
    centres: Floats  # of the terms' columns
    covariance: Floats  # of ln B50 at the centres, then of the terms
    degrees_of_freedom: float
    shape_held: str | None
    lack_of_fit: bool

    def coefficient(self, term: str, confidence: float) -> Estimate:
        value, margin = self.equation.coefficients[term], self._t(confidence) * self._error(term)
        return Estimate(value, value - margin, value + margin)

    def p_value(self, term: str) -> float:
        """One-sided, against a coefficient of zero or less."""
        ratio = self.equation.coefficients[term] / self._error(term)
        return float(stdtr(self.degrees_of_freedom, -ratio))

    def median(self, stress: Stress, confidence: float) -> Estimate:
        columns = self.equation.limits.columns(stress)
        lever = np.append(1.0, np.array([columns[term] for term in self.terms]) - self.centres)
        margin = self._t(confidence) * math.sqrt(lever @ self.covariance @ lever)
        life, factor = float(self.equation.life(stress)), math.exp(min(margin, 100))
        return Estimate(life, life / factor, life * factor)

    def _error(self, term: str) -> float:
        index = 1 + self.terms.index(term)
        return math.sqrt(self.covariance[index, index])

    def _t(self, confidence: float) -> float:
        return float(stdtrit(self.degrees_of_freedom, (1 + confidence) / 2))


def solve(
    lives: Lives,
    limits: Limits,
    values: Mapping[str, float],
    terms: Sequence[str],
    shape: float | None,
) -> Solution:
    """Fit `terms`, with the others at their `values`, and the shape unless it is given."""
    columns = limits.columns(lives)
    centres = np.array([columns[name].mean() for name in terms])
    units = np.array([1.0, *(TERMS[name].tolerance for name in terms)])
    centred = (columns[name] - centre for name, centre in zip(terms, centres, strict=True))
    design = np.column_stack([np.ones(len(lives)), *centred]) * units
    known = sum(values[name] * columns[name] for name in TERMS if name not in terms)
    log_cycles = np.log(lives.cycles) - known

    spare = int(lives.failed.sum()) - design.shape[1]
    shape_held = "as requested" if shape else None
    if not shape and spare < _SPARE_FAILURES_FOR_A_SHAPE:
        shape, shape_held = ASSUMED_SHAPE, "there are too few failures to measure the scatter"
    fit = regress(design, log_cycles, lives.failed, shape)
    covariance, freedom = fit.covariance, math.inf if shape else float(spare)
    if not shape and fit.shape > _SHAPE_OF_NO_SCATTER:
        shape, shape_held = ASSUMED_SHAPE, "the lives have no scatter, and are taken as medians"
    elif not shape:
        shrink = _small_sample_factor(int(lives.failed.sum()), design.shape[1])
        covariance = covariance / shrink**2
        fit = regress(design, log_cycles, lives.failed, fit.shape * shrink)
        if fit.shape > LARGEST_SHAPE:
            shape, shape_held = LARGEST_SHAPE, "the lives scatter even less than that"

    to_median = np.eye(len(units), len(units) + 1)
    to_median[0, -1] = _MEDIAN
    covariance = to_median @ covariance @ to_median.T
    between, spare_conditions = _excess_between_conditions(lives, design, log_cycles, fit)
    if between:
        freedom = min(freedom, spare_conditions)
    # How far the coefficients move when all the lives of one condition move together.
    weighted = design.T * fit.hazard
    leverage = np.linalg.pinv(weighted @ design) @ weighted @ lives.membership()
    covariance = covariance + max(between, RUN_TO_RUN) ** 2 * leverage @ leverage.T

    level, *slopes = (fit.coefficients * units).tolist()
    equation = Equation(
        log_median=level + _MEDIAN / fit.shape - float(np.dot(slopes, centres)),
        coefficients={**values, **dict(zip(terms, slopes, strict=True))},
        shape=shape or fit.shape,
        limits=limits,
    )
    covariance = covariance * np.outer(units, units)
    return Solution(equation, tuple(terms), centres, covariance, freedom, shape_held, between > 0)


def specimen_shape(lives: Lives, limits: Limits, values: Mapping[str, float]) -> float:
    """The scatter that is left when each condition has a scale of its own.

    Without repeats, it is the scatter about the fullest equation that the lives allow.
    """
    lives = lives.where(_at_conditions_with_failures(lives))
    failures, columns, members = int(lives.failed.sum()), limits.columns(lives), lives.membership()
    if failures - members.shape[1] < _SPARE_FAILURES_FOR_A_SHAPE:
        levels = np.column_stack([columns[name] * TERMS[name].tolerance for name in TERMS])
        levels -= levels[lives.failed].mean(axis=0)
        _, spreads, directions = np.linalg.svd(levels[lives.failed], full_matrices=False)
        members = np.column_stack([np.ones(len(lives)), levels @ directions[spreads > 0.01].T])
    if failures - members.shape[1] < _SPARE_FAILURES_FOR_A_SHAPE:
        return ASSUMED_SHAPE
    residual = np.log(lives.cycles) - sum(values[name] * columns[name] for name in TERMS)
    # Where swings differ within a condition, a low-swing effect would pass for scatter.
    shape = max(
        regress(members, residual - strength * columns["low_swing"], lives.failed).shape
        for strength in (0, 1)
    )
    return shape * _small_sample_factor(failures, members.shape[1])


def _at_conditions_with_failures(lives: Lives) -> Flags:
    return np.isin(lives.condition, lives.condition[lives.failed])


def _small_sample_factor(failures: int, coefficients: int) -> float:
    """Maximum likelihood understates scatter, and so the share of early failures.

    The first factor is the usual correction for a single sample. The second takes off the
    degrees of freedom of the other coefficients, as one does for a variance.
    """
    single = (failures - 2) / (failures - 0.68)
    return single * math.sqrt((failures - coefficients) / (failures - 1))


def _excess_between_conditions(
    lives: Lives, design: Floats, log_cycles: Floats, fit: Regression
) -> tuple[float, int]:
    """How far conditions lie off the fit in ln(life), or 0 if their scatter explains it.

    Specimens of one run share its errors, so they are not independent evidence for a
    coefficient. Also returns the degrees of freedom between conditions.
    """
    used = _at_conditions_with_failures(lives)
    members, failed = lives.where(used).membership(), lives.failed[used]
    failures, conditions = int(failed.sum()), members.shape[1]
    spare = conditions - design.shape[1]
    if spare < 1 or failures - conditions < _SPARE_FAILURES_FOR_A_SHAPE:
        return 0.0, spare
    residual = (log_cycles - design @ fit.coefficients)[used]
    apart = regress(members, residual, failed)
    shape, counts = apart.shape * _small_sample_factor(failures, conditions), failed @ members
    # The scale from r failures, raised to the shape, is gamma distributed.
    offsets = apart.coefficients - (digamma(counts) - np.log(counts)) / shape
    variances = polygamma(1, counts) / shape**2 + RUN_TO_RUN**2
    offsets -= np.average(offsets, weights=1 / variances)
    if fdtrc(spare, failures - conditions, np.sum(offsets**2 / variances) / spare) > 0.1:
        return 0.0, spare
    excess = np.sum(offsets**2) / spare - variances.mean() + RUN_TO_RUN**2
    return math.sqrt(max(excess, RUN_TO_RUN**2)), spare
