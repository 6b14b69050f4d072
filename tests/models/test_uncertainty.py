"""The closed forms of the range, against lives that are drawn one by one."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tjwatch_models.forecast.prognosis import Scatter
from tjwatch_models.forecast.uncertainty import Wearout, failure_damage, life_range

YEAR_H, CAP = 8766, 1e12


def part(damage, per_year, *, error=0.5, rate_error=0.03, shape=3.0, gain=1.0, copies=1):
    fails_at = failure_damage(1.0, Scatter.weibull(0.5, shape), error)
    conservative = damage * gain, per_year * gain
    return Wearout(damage, per_year, rate_error, fails_at, shape, *conservative, copies)


def drawn(switches, error, rate_error):
    """Weibull lives of shape 3, with one error of the model and one of the rate for all."""
    random, draws = np.random.default_rng(0), 100_000
    damage, rate = np.array(switches).T
    fails_at = random.weibull(3, (draws, len(switches))) / math.log(2) ** (1 / 3)
    years = ((fails_at * random.lognormal(0, error, (draws, 1)) - damage) / rate).min(axis=1)
    years /= random.lognormal(0, rate_error, draws)
    return tuple(YEAR_H * np.quantile(years[years > 0], [0.1, 0.9]))


@pytest.mark.parametrize(
    ("switches", "rate_error"),
    [
        ([(0, 0.1)], 0.8),
        ([(0.3, 0.1)], 0.5),
        ([(1.2, 0.1)], 0.03),
        ([(0.1, 0.1)] * 6, 0.3),
        ([(0.5, 0.01), (0, 0.1), (0.2, 0.05)], 0.03),
    ],
)
def test_the_range_is_that_of_drawn_lives(switches, rate_error):
    parts = [part(*each, rate_error=rate_error) for each in switches]
    assert life_range(parts, CAP) == pytest.approx(drawn(switches, 0.5, rate_error), rel=0.13)


def test_without_errors_a_new_switch_has_its_b10_and_b90():
    b10, b90 = ((math.log(1 - p) / math.log(0.5)) ** (1 / 3) for p in (0.1, 0.9))
    life = life_range([part(0, 1, error=0, rate_error=0)], CAP)
    assert life == pytest.approx((b10 * YEAR_H, b90 * YEAR_H))


def test_copies_are_so_many_switches():
    expected = life_range([part(0.2, 0.1)] * 6, CAP)
    assert life_range([part(0.2, 0.1, copies=6)], CAP) == pytest.approx(expected)


def test_the_range_spans_the_conservative_sum_until_the_switch_has_outlived_it():
    young = life_range([part(1e-3, 0.01, gain=100)], CAP)
    assert young.low_h == pytest.approx(life_range([part(0.1, 1)], CAP).low_h)
    assert young.high_h == life_range([part(1e-3, 0.01)], CAP).high_h
    assert life_range([part(0.05, 0.01, gain=100)], CAP) == life_range([part(0.05, 0.01)], CAP)


PARTS = st.builds(
    part,
    st.floats(0, 3) | st.just(1e12),
    st.floats(0, 10) | st.just(1e12),
    error=st.floats(0, 3),
    rate_error=st.floats(0, 2),
    shape=st.floats(0.5, 50),
    gain=st.sampled_from([1, 2, 6866]),
    copies=st.sampled_from([1, 6]),
)


@given(st.lists(PARTS, min_size=1, max_size=4))
def test_every_range_is_finite_and_in_order(parts):
    low, high = life_range(parts, 876600)
    assert 0 <= low <= high <= 876600
