"""Published lives: Choi et al. 2017 and Hernes et al. 2021."""

import pytest


def test_chois_shortest_swing_has_the_weibull_fit_that_scipy_gives(calibrate, field_data):
    result = calibrate.json(field_data / "choi2017_lives.csv")
    last = result["conditions"][-1]
    assert (last["swing"], last["t_on"]) == (80.8, 0.59)
    assert last["weibull_shape"] == pytest.approx(17.98, abs=0.005)
    assert last["weibull_scale"] == pytest.approx(235_331, abs=0.5)


def test_chois_tests_determine_only_the_heating_time(calibrate, field_data):
    terms = calibrate.json(field_data / "choi2017_lives.csv")["fit"]["terms"]
    assert [name for name, term in terms.items() if not term["held"]] == ["t_on"]


@pytest.mark.parametrize("flags", [[], ["--column", "current=", "--column", "condition="]])
def test_hernes_gives_no_support_to_a_low_swing_term(calibrate, field_data, flags):
    result = calibrate.json(field_data / "hernes2021_lives.csv", *flags)
    assert result["low_swing"]["verdict"] == "unsupported"
    assert result["low_swing"]["strength"]["upper"] < 0.1
    assert "low_swing_onset_k" not in result["module"]
