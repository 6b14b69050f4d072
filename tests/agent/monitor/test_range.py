"""The range of remaining life, through the monitor."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks import forecast as backtests
from tests.agent.bench import Bench
from tests.pulses import DEVICE, LIFE, PERIOD_S, T0, pulses
from tjwatch.common.life import range_of, range_text, series_range
from tjwatch.monitor import Frame
from tjwatch_models.forecast.uncertainty import LifeRange
from tjwatch_models.units import DAY, HOUR, YEAR


def with_module(state_dir=None, **keys):
    return Bench(state_dir, modules={"m": keys}, devices=[{"module": "m"}])


def width(report):
    return report["failure_damage_high"] / report["failure_damage_low"]


def send_days(bench, first, last, load):
    """A swing of about 60 K every day, whose damage is in proportion to `load(day)`."""
    days = np.arange(first, last)
    rise = 60 * np.array([load(day) for day in days]) ** (1 / 4.416)
    tj = 40 + np.outer(rise, [0, 0.5, 1, 0.5]).ravel()
    bench.now = T0 + last * DAY
    bench.monitor.take(Frame(DEVICE, tj, T0 + first * DAY + 6 * HOUR * np.arange(len(tj))))
    return bench.report()


def summers(day):
    return math.exp(-2 * math.cos(2 * math.pi * day / 365.25))


def test_a_new_switch_has_the_range_of_scatter_and_model_error():
    report = Bench().send(pulses(900)).report()
    # B10 and B90 at shape 3 are 0.534 and 1.492; exp(-hypot(ln 0.534, 1.2816 · 0.5)) is 0.408.
    ends = report["failure_damage_low"], report["failure_damage_high"]
    assert ends == pytest.approx((0.408, 2.128), rel=2e-3)
    assert report["damage_per_year"] == pytest.approx(YEAR / PERIOD_S / LIFE, rel=1e-3)
    assert report["warnings"] == ["assumed_parameters", "slow_sampling", "under_a_year"]
    assert "whole year" in report["range_advice"]


def test_extrapolation_widens_the_range_and_warns():
    report = with_module(model="cips08").send(pulses(10, high=60.0)).report()
    assert report["model_error"] == pytest.approx(math.hypot(0.5, 0.25))
    assert "extrapolated" in report["warnings"]


def test_the_range_spans_the_extension_and_the_conservative_sum():
    report = Bench().send(pulses(10, high=66.0)).report()
    assert report["failure_damage_low"] < report["damage"] / report["damage_conservative"]
    assert report["remaining_life_low_h"] < report["remaining_life_conservative_h"]
    assert report["failure_damage_high"] > 1 and "low swings" in report["range_advice"]


def test_a_fleet_correction_moves_and_narrows_the_range_and_leaves_the_damage():
    plain = with_module().send(pulses(900)).report()
    fleet = {"life_factor": 0.4, "model_error": 0.1, "weibull_shape": 4.0}
    learned = with_module(fleet=fleet).send(pulses(900)).report()
    assert learned["failure_damage"] == pytest.approx(0.4) and width(learned) < width(plain) / 2
    assert learned["remaining_life_high_h"] < 0.4 * plain["remaining_life_high_h"]
    assert (learned["damage"], learned["remaining_life_h"]) == (
        plain["damage"],
        plain["remaining_life_h"],
    )


def test_a_fleets_failures_settle_the_low_swings():
    bench = with_module(fleet={"life_factor": 0.01, "model_error": 0.1})
    report = bench.send(pulses(10, high=66.0)).report()
    assert report["damage_conservative"] > 100 * report["damage"] and width(report) < 4
    no_range = report | {"remaining_life_low_h": 1e9, "remaining_life_high_h": 1e9}
    assert series_range([no_range]) == pytest.approx(range_of(report))


@pytest.mark.parametrize(("rules", "ends"), [([], True), ([{"above": 0.1}], False)])
def test_drift_past_the_limit_of_its_alert_is_the_end_of_life(rules, ends):
    bench = Bench(alerts=[{"name": "vce-on-drift"} | rule for rule in rules])
    report = bench.send(pulses(20) | {"vce_on": [2.0] * 40 + [2.14] * 41}).report()
    assert (range_of(report) == (0, 0)) == (report["limited_by"] == "vce_on_drift") == ends
    assert series_range([report]) == pytest.approx(range_of(report))


@pytest.mark.parametrize("extra", [{}, {"tc": [30, 70, 110, 70] * 20 + [30]}])
def test_the_fields_alone_give_the_range_of_a_group(extra):
    bench = Bench(devices=[{"prior_damage": 0.1}], forecast={"max_life": "100000y"})
    report = bench.send({"t0": T0, "dt": 300, "tj": [40, 54, 68, 54] * 20 + [40]} | extra).report()
    cap_h = 1e5 * 8766
    assert report["limited_by"] == ("thermal_cycling" if extra else "power_cycling")
    no_range = report | {"remaining_life_low_h": cap_h, "remaining_life_high_h": cap_h}
    assert series_range([no_range], cap_h) == pytest.approx(range_of(report), rel=1e-3)
    six = series_range([report] * 6, cap_h)
    assert series_range([report | {"stands_for": 6}], cap_h) == pytest.approx(six, rel=1e-3)
    assert 0.4 < six.low_h / report["remaining_life_low_h"] < 0.6  # about 6^(-1/3)


def test_a_season_is_no_fault_and_counts_once_but_a_fault_shows(tmp_path):
    bench, reports = Bench(tmp_path), []
    for day in range(0, 550, 10):
        reports.append(send_days(bench, day, day + 10, summers))
        if day == 200:
            bench.commit()
            bench.restart()
    assert max(each["recent_rate_ratio"] for each in reports) > 3
    assert max(each["seasonal_rate_ratio"] for each in reports) < 2
    assert reports[-1]["damage_per_year"] == pytest.approx(reports[36]["damage"], rel=0.01)
    assert ["under_a_year" in reports[i]["warnings"] for i in (33, 36)] == [True, False]
    assert send_days(bench, 550, 580, lambda day: 5 * summers(day))["seasonal_rate_ratio"] > 3


def test_a_step_in_a_steady_load_shows_in_the_first_year():
    bench = Bench()
    send_days(bench, 0, 200, lambda day: 1)
    assert send_days(bench, 200, 230, lambda day: 8)["seasonal_rate_ratio"] > 3


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (3.1, 16, "3.1 to 16 years"),
        (0.11, 2.5, "40 days to 2.5 years"),
        (30, 100, "30 years to over 100 years"),
        (100, 100, "over 100 years"),
        (0, 0, "none left"),
    ],
)
def test_the_range_in_words(low, high, text):
    assert range_text(LifeRange(low * 8766, high * 8766)) == text


def test_the_range_holds_the_published_lives(field_data):
    lives = backtests.published_lives(field_data).values()
    plain = backtests.Score.of([case for each in lives for case in backtests.uncalibrated(each)])
    assert plain.holds >= 0.8 and plain.early <= 0.12 and plain.width <= 6
    fitted = backtests.Score.of([case for each in lives for case in backtests.calibrated(each)])
    assert fitted.holds >= 0.78 and fitted.width <= 3


def test_the_range_holds_the_yearly_rate_of_the_sites(field_data):
    years = list(backtests.sites(field_data).values())
    for months, widest in ((1, 10), (3, 7), (6, 4), (15, 1.5), (18, 1.5)):
        score, worst = backtests.yearly_rates(years, months)
        assert score.holds >= 0.75 and score.width <= widest and (months < 12 or worst < 0.03)


def test_a_state_of_format_1_gets_a_range_and_goes_on_to_learn_its_seasons(tmp_path):
    folder = Path(__file__).parents[1] / "store" / "format-1"
    contents = json.loads((folder / "contents.json").read_text())
    shutil.copy(folder / "state.db", tmp_path)
    bench = Bench(tmp_path, now=contents["now"], **contents["sections"])
    for report in bench.monitor.reports(bench.now):
        low_h, high_h = range_of(report)
        assert (0 < low_h <= high_h) != report["limited_by"].endswith("_drift")
        assert "under_a_year" in report["warnings"]
    assert "under_a_year" not in send_days(bench, 1, 380, summers)["warnings"]


def test_the_seasons_go_by_the_date_so_one_lost_in_an_outage_stays_unseen():
    bench = Bench()
    send_days(bench, 0, 120, summers)
    assert "under_a_year" in send_days(bench, 240, 480, summers)["warnings"]
