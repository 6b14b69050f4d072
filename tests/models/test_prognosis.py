"""Expected values are the closed forms of the Weibull distribution."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tjwatch_models.forecast.prognosis import Ageing, Scatter, hours_to_probability, outlook

CAP = 1e6


def failure_probability(parts):
    return outlook(parts, 0, CAP)[0]


def failure_probability_within(parts, hours):
    return outlook(parts, hours, CAP)[1]


@pytest.mark.parametrize(("p", "shape", "damage"), [(0.5, 3, 1), (0.05, 7, 0.8), (0.15, 1, 2)])
def test_failure_probability_is_the_weibull_formula(p, shape, damage):
    part = Ageing(damage, 0, Scatter.weibull(p, shape))
    assert failure_probability([part]) == pytest.approx(1 - (1 - p) ** damage**shape)


def test_the_probability_ahead_is_conditional_on_having_survived():
    part = Ageing(1.0, 0.01, Scatter.weibull(0.5, 2))
    assert failure_probability_within([part], 100) == pytest.approx(1 - 0.5**4 / 0.5)


def test_several_curves_give_their_own_probabilities_without_one_shape():
    # Vaccaro and Magnone's lives at 120 K. The sums are those after 1,000 cycles.
    lives = {0.1: 17552, 0.25: 19662, 0.5: 22770, 0.75: 24766}
    scatter = Scatter.from_sums(1000 / 22770, [1000 / n for n in lives.values()], list(lives))
    for probability, life in lives.items():
        assert failure_probability([Ageing(life / 22770, 0, scatter)]) == pytest.approx(probability)
        young = [Ageing(0, 1 / 22770, scatter)]
        assert hours_to_probability(young, probability, CAP) == pytest.approx(life)


PARTS = st.builds(
    Ageing,
    st.floats(0, 2) | st.just(1e9),
    st.floats(0, 1e-2),
    st.builds(Scatter.weibull, st.floats(0.01, 0.9), st.floats(0.5, 30)),
)


@given(st.lists(PARTS, min_size=1, max_size=12), st.sampled_from([0.1, 0.9]))
def test_a_series_reaches_the_probability_at_the_hour_given(parts, probability):
    hours = hours_to_probability(parts, probability, CAP)
    then = failure_probability(
        [Ageing(p.damage + p.rate_per_h * hours, 0, p.scatter) for p in parts]
    )
    assert 0 <= failure_probability_within(parts, 8766) <= 1
    if hours == 0:
        assert then >= probability - 1e-9
    elif hours == CAP:
        assert then <= probability + 1e-9
    else:
        assert math.isclose(then, probability, rel_tol=1e-6)
