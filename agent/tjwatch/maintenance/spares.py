"""How many parts of one module type are needed within a horizon.

The model's error is the same for all parts of a type, so their failures come together. Everything
here is therefore an array over that error, and parts are independent only at one value of it.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np

from tjwatch.common.life import range_of, wearouts
from tjwatch.common.records import Report
from tjwatch.common.steps import Steps
from tjwatch_models.arrays import Floats
from tjwatch_models.forecast.uncertainty import Z90, Wearout
from tjwatch_models.units import HOUR, YEAR

# The shared error in standard deviations. Lives are shorter where it is positive.
_ERRORS = np.linspace(-4.5, 4.5, 451)
_MIDDLE, _ONE_ABOVE = 225, 275
_DENSITY = np.exp(-(_ERRORS**2) / 2)
_WEIGHTS = _DENSITY / _DENSITY.sum()
_BELOW = _WEIGHTS.cumsum() - _WEIGHTS / 2
_MOST_EXACT = 200  # parts; the exact distribution takes a time that grows with their square
_LOG_2 = math.log(2)


class Stock:
    def __init__(self, horizon_s: float, confidence: float) -> None:
        self._horizon_s, self._confidence = horizon_s, confidence
        self._all, self._not_due = _Failures(), _Failures()
        self._learning = self._short_lived = 0

    def add(self, switches: Sequence[Report], age_s: float, is_due: bool) -> None:
        """One part, whose reports are `age_s` old. If `is_due`, the plan replaces it anyway."""
        wear = [each for report in switches for each in wearouts(report)]
        chance = _chance(switches, wear, (self._horizon_s + age_s) / YEAR)
        self._all.add(chance)
        if not is_due:
            self._not_due.add(chance)
        elif wear:
            new = [each._replace(damage=0.0, conservative_damage=0.0) for each in wear]
            self._short_lived += bool(_wearout_chance(new, self._horizon_s / YEAR) @ _WEIGHTS > 0.1)
        self._learning += any(each.get("learning") for each in switches)

    def summary(self) -> Steps[dict[str, Any]]:
        due = self._all.parts - self._not_due.parts
        unplanned = yield from self._not_due.at_most(self._confidence)
        failures = (yield from self._all.at_most(self._confidence)) if due else unplanned
        return {
            "spares": due + unplanned,
            "confidence": self._confidence,
            "horizon_h": self._horizon_s / HOUR,
            "parts": self._all.parts,
            "parts_due": due,
            "parts_learning": self._learning,
            "parts_short_lived": self._short_lived,
            "failures": failures,
            "expected_failures": float(self._all.mean @ _WEIGHTS),
        }


class _Failures:
    """The distribution of the number of parts that fail."""

    def __init__(self) -> None:
        self.parts = 0
        self.mean = np.zeros(len(_ERRORS))
        self._squares = np.zeros(len(_ERRORS))
        self._chances: list[Floats] = []

    def add(self, chance: Floats) -> None:
        self.parts += 1
        self.mean += chance
        self._squares += chance * chance
        if self.parts <= _MOST_EXACT:
            self._chances.append(chance)

    def at_most(self, confidence: float) -> Steps[int]:
        by_count = yield from (self._exact() if self.parts <= _MOST_EXACT else self._poisson())
        return min(int(np.searchsorted(by_count.cumsum(), confidence)), self.parts)

    def _exact(self) -> Steps[Floats]:
        table = np.zeros((self.parts + 1, len(_ERRORS)))
        table[0] = 1.0
        for count, chance in enumerate(self._chances, 1):
            failed = table[:count] * chance
            table[:count] -= failed
            table[1 : count + 1] += failed
            yield
        return np.asarray(table @ _WEIGHTS)

    def _poisson(self) -> Steps[Floats]:
        """A Poisson distribution, shifted so that it has the right mean and nearly the variance."""
        by_count = np.zeros(self.parts + 1)
        counts = np.arange(self.parts + 1)
        log_factorials = np.log(np.maximum(counts, 1)).cumsum()
        for mean, squares, weight in zip(self.mean, self._squares, _WEIGHTS, strict=True):
            shift = int(squares)
            rest, kept = max(mean - shift, 1e-300), slice(self.parts + 1 - shift)
            log_chances = counts[kept] * math.log(rest) - rest - log_factorials[kept]
            by_count[shift:] += weight * np.exp(np.maximum(log_chances, -100.0))
            yield
        return by_count


def _chance(switches: Sequence[Report], wear: Sequence[Wearout], years: float) -> Floats:
    """That the part fails within `years`, given that it works now."""
    lasts = 1.0
    for report in switches:
        if range_of(report).high_h <= 0:
            lasts = 0.0
        elif "failure_damage" not in report:  # An older agent takes its model as exact.
            lasts *= (1 - report.get("failure_probability_12m", 0.0)) ** years
    return 1 - lasts * (1 - _wearout_chance(wear, years))


def _wearout_chance(wear: Sequence[Wearout], years: float) -> Floats:
    if not wear:
        return np.zeros(len(_ERRORS))
    chance, survival = _under_one_sum(wear, years)
    if any(each.conservative_per_year > 1.001 * each.per_year for each in wear):
        # As at the low end of the range, the conservative sum counts until it is outlived.
        faster = [
            each._replace(damage=each.conservative_damage, per_year=each.conservative_per_year)
            for each in wear
        ]
        higher, outlived = _under_one_sum(faster, years)
        if (share := 2 * math.exp(min(outlived - survival, 0.0))) > 1e-6:
            least = -NormalDist().inv_cdf(share) if share < 1 else -math.inf
            chance = np.where(least <= _ERRORS, np.maximum(higher, chance), chance)
    return chance


def _under_one_sum(wear: Sequence[Wearout], years: float) -> tuple[Floats, float]:
    """The chance of failure, and the logarithm of the chance of having survived so far."""
    first = wear[0] if len(wear) == 1 else max(wear, key=lambda each: _hazard([each], years))
    borne = _hazard(wear, 0.0)
    if (ahead := _hazard(wear, years) - borne) <= 0:
        return np.zeros(len(_ERRORS)), -borne
    # What the spread of the damage at failure has beyond Weibull's scatter is the model's error.
    spread = first.shape * math.log(first.fails_at.high / first.fails_at.median)
    error = math.sqrt(max(spread**2 - math.log(math.log(10) / _LOG_2) ** 2, 0.0)) / Z90
    log_factors, log_survival = _given_survival(borne, error)
    faster = _hazard(wear, years * math.exp(first.rate_error)) - borne
    # The rate's error is shared too, since a site's parts see the same seasons. Variances add.
    own = float(log_factors[_ONE_ABOVE] - log_factors[_MIDDLE])
    wider = math.hypot(own, math.log(max(faster / ahead, 1.0))) - own
    hazard = np.exp(np.minimum(math.log(ahead) + log_factors + wider * _ERRORS, 50.0))
    return -np.expm1(-hazard), log_survival


def _given_survival(borne: float, error: float) -> tuple[Floats, float]:
    """The logarithms of the factor on the model's hazard, and of the chance of having survived.

    The first is normal with this `error` for a new part. One that has `borne` a hazard without
    failing makes large factors less likely, so it takes the same quantiles of its own distribution.
    """
    if error < 0.01 or borne < 1e-5:
        return error * _ERRORS, -borne
    # The likeliest value is near Lambert's W, here by Winitzki's approximation.
    log = math.log1p(borne * error**2)
    errors = _ERRORS - log * (1 - math.log1p(log) / (2 + log)) / error
    log_density = -(errors**2) / 2 - np.exp(np.minimum(math.log(borne) + error * errors, 300.0))
    density = np.exp(log_density - (peak := log_density.max()))
    below, total = density.cumsum() - density / 2, density.sum()
    return error * np.interp(_BELOW * total, below, errors), peak + math.log(total / _DENSITY.sum())


def _hazard(wear: Sequence[Wearout], years: float) -> float:
    """Weibull's cumulative hazard of all switches, `years` from now."""
    total = 0.0
    for each in wear:
        if (used := (each.damage + each.per_year * years) / each.fails_at.median) > 0:
            total += each.copies * math.exp(min(each.shape * math.log(used), 300.0))
    return _LOG_2 * total
