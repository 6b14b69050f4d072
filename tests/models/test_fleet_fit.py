import math
import tomllib

import numpy as np
import pytest

from benchmarks.forecast import fleet_fits
from tjwatch_models import lifetime_model
from tjwatch_models.forecast.fleet import Part, fit_fleet

MODEL = lifetime_model("cips08")


def test_ten_failures_among_200_parts_find_a_life_of_four_tenths():
    error, held = fleet_fits(80)
    assert error < 0.25 and 0.8 <= held <= 0.98


def test_without_failures_a_young_fleet_stays_at_the_model():
    fit = fit_fleet([Part([0.001])] * 20 + [Part([0.0], failed=True)], MODEL)
    assert (fit.life_factor, fit.model_error) == pytest.approx((1, 0.5), rel=0.01)
    assert fit.has_few_failures and (fit.failures, fit.survivors, fit.ignored) == (0, 20, 1)


def test_survivors_alone_lengthen_the_life():
    assert fit_fleet([Part([1.0])] * 50, MODEL).low > 1.5


def test_the_factor_is_per_switch_and_against_the_models_own_median():
    # The model's damage 1 is B15, so its median is (ln 2 / -ln 0.85)^(1/3) = 1.622.
    random = np.random.default_rng(0)
    lives = 0.4 * 1.622 * random.weibull(5, (1000, 6)).min(axis=1) / math.log(2) ** (1 / 5)
    fit = fit_fleet([Part([life] * 6, True) for life in lives], lifetime_model("semikron"))
    assert (fit.life_factor, fit.weibull_shape) == pytest.approx((0.4, 5), rel=0.05)


def test_wear_from_before_the_watch_is_no_evidence():
    fit = fit_fleet([Part([1.0], prior_damage=1.0)] * 50, MODEL)
    assert fit.life_factor == pytest.approx(1, rel=0.01)


def test_the_section_is_toml_for_any_name():
    fit = fit_fleet([Part([0.3], True)], MODEL)
    assert tomllib.loads(fit.section("ff300.v2")) == {
        "modules": {"ff300.v2": {"fleet": fit.keys()}}
    }


def test_a_damage_that_is_no_number_is_refused():
    with pytest.raises(ValueError, match="finite"):
        fit_fleet([Part([math.nan])], MODEL)
