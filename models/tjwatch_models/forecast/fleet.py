"""The damage at which a fleet's parts really fail, from its failures and its survivors.

    fit = fit_fleet([Part([0.31, 0.28], failed=True), Part([0.12] * 6), ...], module.model)
    print(fit.life_factor, fit.low, fit.high, fit.section("my-module"))

Lives are Weibull in the Miner sum. The fit is Bayesian, on a grid over the median life and the
shape, with a prior at the model. docs/forecast.md gives its back-test.
"""

import json
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tjwatch_models.arrays import Floats
from tjwatch_models.forecast.prognosis import Scatter
from tjwatch_models.forecast.uncertainty import Z90
from tjwatch_models.lifetime import LifetimeModel

FEW_FAILURES = 5
"""With fewer than this, a fit rests as much on the model as on the fleet."""

# The prior of ln(life factor) is Student's t. Its heavy tails let the failures overrule a model
# that is far off.
_DEGREES_OF_FREEDOM = 4
_T90 = 1.533  # its 90 % point
_LEAST_PRIOR_ERROR = 0.1
_SHAPE_ERROR = 0.3  # the prior's standard deviation of ln(shape)
_WIDEST_LOG_FACTOR = math.log(1e6)


class Part(NamedTuple):
    """A replaceable part, which fails with the first of its switches."""

    damages: Sequence[float]
    """Each switch's `damage`: at the failure, at the replacement, or now. Repeat a device's
    `stands_for` times."""
    failed: bool = False
    """False for a part that still works, or that was replaced unfailed."""
    prior_damage: float = 0.0
    """Its switches' `damage_prior`. A part that failed before that would not be on record."""


class FleetFit(NamedTuple):
    life_factor: float
    """The median damage at which a switch fails, over the model's. 1 confirms the model."""
    low: float
    high: float
    """The interval of `life_factor`, at the confidence asked for."""
    model_error: float
    """The standard deviation of ln(`life_factor`) that is left."""
    weibull_shape: float
    failures: int
    survivors: int
    ignored: int
    """Failures without any damage, which were not wear."""

    @property
    def has_few_failures(self) -> bool:
        return self.failures < FEW_FAILURES

    def keys(self) -> dict[str, float]:
        """The keys of `[modules.NAME.fleet]`."""
        names = ("life_factor", "model_error", "weibull_shape")
        return {name: float(f"{getattr(self, name):.3g}") for name in names}

    def section(self, module: str) -> str:
        """TOML to append to the configuration, in place of any earlier such section."""
        is_bare = module.isascii() and module.replace("-", "").replace("_", "").isalnum()
        name = module if is_bare else json.dumps(module, ensure_ascii=False)
        lines = (f"{key} = {value!r}" for key, value in self.keys().items())
        return "\n".join([f"[modules.{name}.fleet]", *lines])


def fit_fleet(
    parts: Iterable[Part],
    model: LifetimeModel,
    *,
    model_error: float | None = None,
    confidence: float = 0.9,
) -> FleetFit:
    """Fit all parts of one module type, whose damages were summed under `model`.

    `model_error` is the prior's width, by default the model's own. Where Tj is estimated or damage
    is extrapolated, pass `uncertainty.model_error(...)`. Never pass that of an earlier fit: its
    failures would count twice. Raises ValueError for a damage that is negative or not finite.
    """
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must lie between 0 and 1, not {confidence:g}")
    parts = list(parts)
    if not all(0 <= each < math.inf for p in parts for each in (*p.damages, p.prior_damage)):
        raise ValueError("each damage must be a finite number, and not negative")
    worn = [part for part in parts if max(part.damages, default=0.0) > 0]
    failures = sum(part.failed for part in worn)
    survivors = sum(not part.failed for part in parts)

    median = Scatter.weibull(model.failure_probability, model.weibull_shape).b50
    error = max(model.model_error if model_error is None else model_error, _LEAST_PRIOR_ERROR)
    steps = np.linspace(-5, 5, 41)
    shapes = model.weibull_shape * np.exp(_SHAPE_ERROR * steps)
    log_exposure, log_density = _evidence(worn, median, shapes)

    def posterior(log_factors: Floats) -> Floats:
        """By factor and shape."""
        scaled = log_factors[:, None] * shapes
        t = log_factors[:, None] * _T90 / (Z90 * error)
        log_prior = -(_DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(t * t / _DEGREES_OF_FREEDOM)
        hazard = np.exp(np.minimum(log_exposure - scaled, 600.0))
        log_weight = log_prior - steps**2 / 2 + log_density - failures * scaled - hazard
        weight: Floats = np.exp(log_weight - log_weight.max())
        return weight

    # A first pass finds where the weight lies, and a second resolves it.
    grid = np.linspace(-_WIDEST_LOG_FACTOR, _WIDEST_LOG_FACTOR, 1201)
    likely = np.flatnonzero(posterior(grid).sum(axis=1) > 1e-7)
    grid = np.linspace(grid[max(likely[0] - 2, 0)], grid[min(likely[-1] + 2, len(grid) - 1)], 1201)
    weight = posterior(grid)
    by_factor = weight.sum(axis=1) / weight.sum()
    shares = [0.5, (1 - confidence) / 2, (1 + confidence) / 2, 0.1, 0.9]
    middle, low, high, p10, p90 = np.interp(shares, by_factor.cumsum() - by_factor / 2, grid)
    shape = math.exp(np.average(np.log(shapes), weights=weight.sum(axis=0)))
    return FleetFit(
        math.exp(middle),
        math.exp(low),
        math.exp(high),
        min(float(p90 - p10) / (2 * Z90), 3.0),
        min(max(shape, 0.5), 50.0),
        failures,
        survivors,
        len(parts) - failures - survivors,
    )


def _evidence(parts: list[Part], median: float, shapes: Floats) -> tuple[Floats, Floats]:
    """For each shape, at a life factor of 1: the logarithms of all the hazard that the parts have
    borne, and of the product of the failed parts' hazard rates.
    """
    log_exposure, log_density = np.full(len(shapes), -np.inf), np.zeros(len(shapes))
    for part in parts:
        damages = np.array([each for each in part.damages if each > 0])[:, None]
        most = damages.max()
        borne = ((damages / most) ** shapes).sum(axis=0)
        unwatched = ((np.minimum(damages, part.prior_damage) / most) ** shapes).sum(axis=0)
        log_unit = math.log(math.log(2)) + shapes * math.log(most / median)
        watched = np.maximum(borne - unwatched, 1e-300)
        log_exposure = np.logaddexp(log_exposure, log_unit + np.log(watched))
        if part.failed:
            log_density += np.log(shapes * borne) + log_unit
    return log_exposure, log_density
