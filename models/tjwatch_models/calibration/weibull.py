"""The Weibull distribution of the lives at one condition."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincc, gammaincinv, logsumexp

from tjwatch_models.arrays import Floats
from tjwatch_models.calibration.likelihood import MAX_SHAPE, regress
from tjwatch_models.calibration.lives import Flags

B_LIVES = (0.10, 0.25, 0.50, 0.75)

# A bound further than this factor from its estimate says nothing, and is reported as missing.
_FURTHEST_BOUND = 1e9


class Weibull(NamedTuple):
    shape: float
    scale: float

    def life(self, probability: float) -> float:
        """The cycles by which this share of the population has failed."""
        return float(self.scale * (-math.log1p(-probability)) ** (1 / self.shape))


class Estimate(NamedTuple):
    """A value with two-sided confidence bounds. None stands for what the data leave open."""

    value: float | None
    lower: float | None = None
    upper: float | None = None


@dataclass(frozen=True)
class Sample:
    """What the lives at one condition say."""

    failures: int
    survivors: int
    likelihood: Weibull | None
    median_ranks: Weibull | None
    shape_bounds: tuple[float, float] | None  # None: the sample has no shape, and borrowed one
    b_lives: dict[float, Estimate]


def life_ratio(probability: float, reference: float, shape: float) -> float:
    """Life at one failure probability over life at the reference probability."""
    unit = Weibull(shape, 1.0)
    return unit.life(probability) / unit.life(reference)


def maximum_likelihood(cycles: Floats, failed: Flags, shape: float | None = None) -> Weibull:
    fit = regress(np.ones((len(cycles), 1)), np.log(cycles), failed, shape)
    return Weibull(fit.shape, math.exp(fit.coefficients[0]))


def plotting_positions(cycles: Floats, failed: Flags) -> tuple[Floats, Floats]:
    """The failures in order, and the failure probability of each by Bernard's (k−0.3)/(n+0.4).

    Vaccaro and Magnone (2023), Eq. 4. A survivor raises the ranks of the failures after it
    (Johnson's adjustment), and outlives a failure at the same count.
    """
    order = np.lexsort((~failed, cycles))
    total, rank, ranks = len(cycles), 0.0, []
    for position in np.flatnonzero(failed[order]):
        rank += (total + 1 - rank) / (total + 1 - position)
        ranks.append(rank)
    return cycles[order][failed[order]], (np.array(ranks) - 0.3) / (total + 0.4)


def median_rank_regression(cycles: Floats, failed: Flags) -> Weibull | None:
    """The straight line on Weibull paper (Vaccaro and Magnone, Eq. 5), if there is one."""
    lives, probability = plotting_positions(cycles, failed)
    if len(lives) < 2 or lives[-1] <= lives[0] * (1 + 1e-9):
        return None
    x, y = np.log(lives), np.log(-np.log1p(-probability))
    shape = float(np.cov(x, y)[0, 1] / np.var(x, ddof=1))
    return Weibull(shape, math.exp(x.mean() - y.mean() / shape))


def describe_sample(
    cycles: Floats, failed: Flags, *, confidence: float, fallback_shape: float
) -> Sample:
    """Both fits, and the B lives with bounds.

    Fewer than two distinct failures have no shape. They borrow `fallback_shape`, and their
    bounds take it as known.
    """
    failures = int(failed.sum())
    tails = ((1 - confidence) / 2, (1 + confidence) / 2)
    ranks = median_rank_regression(cycles, failed)
    fit = maximum_likelihood(cycles, failed) if ranks else None
    if fit and fit.shape < MAX_SHAPE:
        pivot = _ConditionalPivot(cycles, failed, fit)
        shape_bounds = pivot.shape(tails[0]), pivot.shape(tails[1])
        b_lives = {p: Estimate(fit.life(p), *(pivot.life(p, t) for t in tails)) for p in B_LIVES}
    else:
        fit = maximum_likelihood(cycles, failed, fallback_shape) if failures else None
        shape_bounds = None
        b_lives = {
            p: Estimate(
                fit.life(p) if fit else None,
                *(_known_shape_bound(cycles, failed, fallback_shape, p, t) for t in tails),
            )
            for p in B_LIVES
        }
    return Sample(failures, len(cycles) - failures, fit, ranks, shape_bounds, b_lives)


def _known_shape_bound(
    cycles: Floats, failed: Flags, shape: float, probability: float, tail: float
) -> float | None:
    """cycles ** shape is exponential, which gives the usual chi-square bounds."""
    # Survivors mean that the test was stopped, perhaps just before one more failure.
    events = failed.sum() + (tail < 0.5 and not failed.all())
    if events == 0:
        return None
    log_scale = (logsumexp(shape * np.log(cycles)) - np.log(gammaincinv(events, 1 - tail))) / shape
    return Weibull(shape, math.exp(log_scale)).life(probability)


class _ConditionalPivot:
    """Lawless's conditional method: bounds by one numerical integral over the shape.

    They are exact at any sample size when the test ran until a set number of failures, where
    bounds from the Fisher information are far too narrow for the usual six specimens.
    """

    def __init__(self, cycles: Floats, failed: Flags, fit: Weibull) -> None:
        self._fit = fit
        self._failures = failures = int(failed.sum())
        reach = np.array([-10.0 / math.sqrt(failures - 1), 6.0 / math.sqrt(failures)])
        self._shapes = fit.shape * np.exp(np.linspace(reach[0], reach[1], 600))
        y = np.log(cycles / fit.scale)
        self._log_totals = logsumexp(np.outer(self._shapes, y), axis=1)
        log_density = (
            (failures - 1) * np.log(self._shapes)
            + self._shapes * y[failed].sum()
            - failures * self._log_totals
        )
        self._weights = np.exp(log_density - logsumexp(log_density))

    def shape(self, tail: float) -> float:
        return float(np.interp(tail, np.cumsum(self._weights) - self._weights / 2, self._shapes))

    def life(self, probability: float, tail: float) -> float | None:
        log_exposure = self._log_totals + math.log(-math.log1p(-probability))

        def excess(log_life: float) -> float:
            exposure = np.exp(np.minimum(log_exposure - self._shapes * log_life, 600))
            return float(self._weights @ gammaincc(self._failures, exposure) - tail)

        limit = math.log(_FURTHEST_BOUND)
        if excess(-limit) > 0 or excess(limit) < 0:
            return None
        return self._fit.scale * math.exp(brentq(excess, -limit, limit, xtol=1e-9))
