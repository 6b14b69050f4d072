"""The spares, against the binomial distribution and against drawn fleets."""

import math

import numpy as np
import pytest

from tjwatch.config import Config
from tjwatch.maintenance.plan import Options, make_plan
from tjwatch_models.forecast.prognosis import Scatter
from tjwatch_models.forecast.uncertainty import Z90, Wearout, failure_damage, life_range

CAP_H, SHAPE = 876_600, 3.0


def report(number, damage, rate, error, copies=1, rate_error=0.0, faster=1.0):
    fails_at = failure_damage(1.0, Scatter.weibull(0.5, SHAPE), error)
    wear = Wearout(
        damage, rate, rate_error, fails_at, SHAPE, damage * faster, rate * faster, copies
    )
    low_h, high_h = life_range([wear], CAP_H)
    return {
        "device": f"plant-1/inv-{number}/switch",
        "module": "m",
        "stands_for": copies,
        "remaining_life_low_h": low_h,
        "remaining_life_high_h": high_h,
        "weibull_shape": SHAPE,
        "damage": damage,
        "damage_per_year": rate,
        "damage_per_year_high": rate * math.exp(Z90 * rate_error),
        "damage_conservative": damage * faster,
        "damage_conservative_per_year": rate * faster,
        "conservative_weight": 1.0,
        "failure_damage_low": fails_at.low / faster,
        "failure_damage": 1.0,
        "failure_damage_high": fails_at.high,
    }


def stock(reports, confidence=0.95):
    (found,) = make_plan(reports, Config(), 0.0, Options(confidence=confidence))["spares"]
    return found


def test_with_an_exact_model_the_count_is_binomial():
    # p = 1 - 0.5^(0.6³ - 0.5³) = 0.0611. Of 100, at most 9 fail with 91.5 %, and 10 with 95.8 %.
    fleet = [report(number, 0.5, 0.1, 0.0) for number in range(100)]
    assert stock(fleet)["expected_failures"] == pytest.approx(6.11, abs=0.01)
    assert [stock(fleet, each)["spares"] for each in (0.9, 0.95, 0.96)] == [9, 10, 11]


@pytest.mark.parametrize(("parts", "copies"), [(150, 1), (1000, 6)])
def test_a_shared_error_gives_the_count_of_drawn_fleets(parts, copies):
    rng = np.random.default_rng(parts)
    rates = rng.uniform(0.05, 0.2, parts) / copies ** (1 / SHAPE)
    damages = rates * rng.uniform(0, 0.5, parts)
    found = stock([report(n, damages[n], rates[n], 0.5, copies, 0.1) for n in range(parts)])

    fleets = 4000
    scale = np.exp(rng.normal(0, 0.5, (fleets, 1))) / (copies * math.log(2)) ** (1 / SHAPE)
    lives = scale * rng.weibull(SHAPE, (fleets, parts))
    ends = damages + rates * np.exp(rng.normal(0, 0.1, (fleets, 1)))
    failures = ((damages < lives) & (lives < ends)).sum(axis=1)
    assert found["expected_failures"] == pytest.approx(failures.mean(), rel=0.1)
    assert 0.94 < (failures <= found["spares"]).mean() < 0.97
    # Independent parts would need much less.
    assert found["spares"] > 1.3 * np.quantile(rng.poisson(failures.mean(), fleets), 0.95)


@pytest.mark.parametrize(
    ("damage", "faster"), [(0.1, 1), (0.8, 1), (1.5, 1), (0.02, 10), (0.1, 10), (0.1, 1000)]
)
def test_a_tenth_fails_by_the_low_end_of_the_range(damage, faster):
    one = report(1, damage, 0.05, 0.5, faster=faster)
    horizon_s = one["remaining_life_low_h"] * 3600
    (found,) = make_plan([one], Config(), 0.0, Options(horizon_s))["spares"]
    assert found["expected_failures"] == pytest.approx(0.1, abs=0.015)


def test_parts_that_are_due_each_need_a_spare_and_older_agents_count_too():
    due = [report(number, 0.9, 0.3, 0.0) for number in range(5)]
    found = stock([*due, report(9, 0.01, 0.01, 0.0)])
    # p = 1 - 0.5^(1.2³ - 0.9³) = 0.5, so at most 4 of 5 fail with 97 %.
    assert [found[key] for key in ("parts", "parts_due", "spares", "failures")] == [6, 5, 5, 4]
    older = {"damage": 0.4, "remaining_life_b10_h": 9e3, "remaining_life_b90_h": 9e4}
    fleet = [older | {"device": f"a/{n}/x", "failure_probability_12m": 0.0611} for n in range(100)]
    assert stock(fleet)["spares"] == 10
