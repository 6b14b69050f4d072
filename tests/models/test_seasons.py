"""A year whose damage is known: summer days do nine times that of winter days."""

import json
import math

import pytest

from tjwatch_models.forecast.seasons import Seasons
from tjwatch_models.units import DAY

TRUTH = 365.25


def on_day(day):
    return 1 - 0.8 * math.cos(2 * math.pi * day / 365.25)


def observed(days, coverage=1.0, damage=on_day):
    seasons = Seasons()
    for day in days:
        seasons.add_day(damage(day) * coverage, DAY * coverage, 1.7e9 + (day + 1) * DAY)
    return seasons


def rate(seasons):
    return seasons.rate(seasons.total.damage, seasons.total.observed_s)


@pytest.mark.parametrize("start", [0, 91, 274])
@pytest.mark.parametrize("coverage", [1.0, 0.4])
def test_after_a_year_each_season_counts_once(start, coverage):
    per_year, error, unseen = rate(observed(range(start, start + 548), coverage))
    assert per_year == pytest.approx(TRUTH, rel=0.005)
    assert error < 0.04 and unseen < 0.005


def test_a_season_that_fell_into_an_outage_stays_unseen():
    seasons = observed([*range(120), *range(240, 400)])
    assert rate(seasons).unseen == pytest.approx(120 / 365, abs=0.02)


def test_the_error_of_a_steady_half_year_is_that_of_the_formula():
    _, error, unseen = rate(observed(range(183), damage=lambda day: 1))
    assert unseen == pytest.approx(0.5, abs=0.002)
    assert error == pytest.approx(math.sqrt(0.85**2 * 0.5**1.5 + 0.03**2), rel=0.005)


def test_an_undated_year_and_a_half_has_a_range_that_holds_the_truth():
    damage = sum(on_day(day) for day in range(91, 91 + 548))
    per_year, error, unseen = Seasons.after_undated().rate(damage, 548 * DAY)
    assert per_year > 1.15 * TRUTH and unseen == 0
    assert math.log(per_year / TRUTH) < 1.28 * error


def test_a_false_day_can_be_taken_out_again():
    seasons = observed(range(500), damage=lambda day: on_day(day) + 1000 * (day == 100))
    seasons.amend(-1000, 1.7e9 + 100.5 * DAY)
    assert rate(seasons) == pytest.approx(rate(observed(range(500))), rel=0.01)


def test_the_state_is_small_and_restores_whole():
    seasons = observed(range(3653))
    text = json.dumps(seasons.save())
    assert len(text) < 1100 and Seasons.restore(json.loads(text)) == seasons
