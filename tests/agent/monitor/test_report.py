"""The report's figures, by hand from the CIPS08 life in tests/pulses.py."""

import math
from pathlib import Path

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.pulses import DEVICE, LIFE, PERIOD_S, T0, arrays, pulses
from tjwatch.common.fields import AGENT_FIELDS, DEVICE_FIELDS
from tjwatch.common.warnings import WARNINGS
from tjwatch.monitor import Frame

LIFE_H = LIFE * PERIOD_S / 3600
B10, B90 = ((math.log(1 - p) / math.log(0.5)) ** (1 / 3) for p in (0.1, 0.9))
MODULE = {"bond_current_a": 10, "voltage_class_v": 1200, "bond_diameter_um": 300}


def module(**changes):
    return {"modules": {"m": MODULE | changes}, "devices": [{"module": "m"}]}


def test_the_figures_of_a_steady_pulse_train():
    report = Bench().send(pulses(21600)).report()
    damage = 21600 / LIFE
    expected = {
        "cycles": 21600,
        "damage": damage,
        "damage_conservative": damage,
        "extrapolated_share": 0,
        "failure_probability": 1 - 0.5**damage**3,
        "remaining_life_h": (1 - damage) * LIFE_H,
        "remaining_life_recent_h": (1 - damage) * LIFE_H,
        "remaining_life_b10_h": (B10 - damage) * LIFE_H,
        "remaining_life_b90_h": (B90 - damage) * LIFE_H,
        "observed_h": 24,
        "coverage": 1,
        "learning": False,
        "generic_module": True,
    }
    assert {name: report[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_low_swings_are_extrapolated_and_cost_more_conservatively():
    report = Bench().send(pulses(10, high=70.0)).report()
    # Lutz, Eq. 3, at 30 K: life times 30^exp(-2.9 / 2.08) = 2.32.
    assert report["damage_conservative"] / report["damage"] == pytest.approx(2.32, rel=5e-3)
    assert report["extrapolated_share"] == 0 and report["learning"]
    assert Bench().send(pulses(10, high=60.0)).report()["extrapolated_share"] == 1


@pytest.mark.parametrize("tj", [[50], [50, 50], [-60, 250] * 3000])
def test_every_field_is_finite_and_life_is_capped(tj):
    bench = Bench().send({"t0": T0, "dt": 20, "tj": tj, "tc": tj, "rth": 1, "vce_on": 1})
    numbers = {k: v for k, v in bench.report().items() if isinstance(v, int | float)}
    assert all(map(math.isfinite, numbers.values()))
    assert numbers["remaining_life_h"] == (0 if len(tj) > 2 else 876600)
    assert set(numbers) <= set(DEVICE_FIELDS)


@pytest.mark.parametrize("frame_size", [977, 10**6])
def test_the_recent_rate_follows_a_change_of_load_in_any_framing(frame_size):
    bench = Bench(forecast={"recent_window": "1h"})
    tj = np.array([40.0] * 36000 + pulses(1800)["tj"])
    time = T0 + np.arange(len(tj))
    for start in range(0, len(tj), frame_size):
        part = slice(start, start + frame_size)
        bench.monitor.take(Frame(DEVICE, tj[part], time[part]))
    report = bench.report()
    assert report["remaining_life_recent_h"] == pytest.approx(LIFE_H - 2, rel=1e-4)
    assert report["recent_rate_ratio"] == pytest.approx(6, rel=1e-4)


def test_prior_damage_does_not_inflate_the_rate():
    report = Bench(devices=[{"prior_damage": 0.5}]).send(pulses(900)).report()
    assert report["damage"] == pytest.approx(0.5 + 900 / LIFE)
    assert report["remaining_life_h"] == pytest.approx(LIFE_H / 2 - 1, rel=1e-5)


def test_prior_hours_are_charged_at_the_observed_rate():
    report = Bench(devices=[{"prior_hours": 200}]).send(pulses(900)).report()
    assert report["damage_prior"] == pytest.approx(200 / LIFE_H, rel=1e-5)
    assert report["remaining_life_h"] == pytest.approx(LIFE_H - 201, rel=1e-5)


def test_prior_damage_stays_when_its_key_is_removed(tmp_path):
    bench = Bench(tmp_path, devices=[{"prior_damage": 0.5}]).send(pulses(1))
    bench.commit()
    assert bench.restart(devices=[]).report()["damage_prior"] == 0.5


def test_the_base_plate_can_end_life_first_and_is_never_added_to_the_junction():
    # Infineon AN2019-05: a copper base plate lasts 3,000 cycles of 80 K. Each takes 20 min here.
    tc = [30] + [70, 110, 70, 30] * 30
    plain = {"t0": T0, "dt": 300, "tj": [each + 5 for each in tc]}
    report = Bench().send(plain | {"tc": tc}).report()
    assert report["damage"] == Bench().send(plain).report()["damage"]
    assert report["damage_case"] == pytest.approx(30 / 3000, rel=1e-3)
    assert report["remaining_life_h"] == pytest.approx(2970 / 3, rel=1e-3)
    assert (report["mechanism"], report["cycles_case"]) == ("thermal_cycling", 30)


def test_ripple_adds_its_cycles_by_formula_and_a_bad_one_is_recorded():
    steady = {"t0": T0, "dt": 1, "tj": [80] * 101}
    report = Bench().send(steady | {"ripple_k": 10, "frequency_hz": 50}).report()
    assert report["cycles"] == pytest.approx(5000, abs=2)
    report = Bench().send(steady | {"ripple_k": 10}).report()
    assert (report["cycles"], report["rejected_by_reason"]) == (0, {"bad_ripple": 101})


@pytest.mark.parametrize(("name", "rise"), [("vce_on", 1.06), ("rth", 1.21)])
def test_drift_alerts_ignore_outliers_and_the_miner_sum(name, rise, tmp_path):
    bench = Bench(tmp_path)
    readings = [1.8, 1.8, 9.0, 1.8] * 10
    for index, value in enumerate(readings + [each * rise for each in readings]):
        bench.send({"t": T0 + index, "tj": 50, name: value}).commit()
        assert index > 40 or not bench.alerts
    assert bench.alerts == [(f"{name}-drift".replace("_", "-"), "raised")]
    assert bench.restart().report()[f"{name}_drift"] == pytest.approx(rise - 1)


def test_a_converter_is_its_switches_in_series(tmp_path):
    bench = Bench(tmp_path)
    for switch in "abcdef":
        bench.send(pulses(900), f"site/inv/{switch}")
    (converter,) = bench.commit().converter_reports
    damage = 900 / LIFE
    assert converter["failure_probability"] == pytest.approx(1 - 0.5 ** (6 * damage**3), rel=1e-4)
    assert converter["remaining_life_b10_h"] == pytest.approx(B10 / 6 ** (1 / 3) * LIFE_H - 1, 1e-5)
    bench.send(pulses(10, T0 + 3600, high=130.0), "site/inv/d")
    assert bench.commit().converter_reports[0]["weakest_switch"] == "d"


def test_a_new_model_recomputes_the_whole_history(tmp_path):
    tj = 70 + 12 * np.random.default_rng(2).standard_normal(20_000)
    frames = [
        {"t0": T0 + i, "dt": 1, "tj": tj[i : i + 2000].tolist()} for i in range(0, 20000, 2000)
    ]
    bench = Bench(tmp_path, **module(model="cips08", parameter_set="dab"))
    fresh = Bench(**module())
    for frame in frames:
        bench.send(frame).commit()
        fresh.send(frame)

    (noted,) = bench.restart(**module()).commit().events
    assert noted["event"] == "power_cycling_repriced"
    for _ in range(2):
        for field in ("damage", "damage_conservative", "remaining_life_recent_h", "cycles"):
            assert bench.report()[field] == pytest.approx(fresh.report()[field], rel=0.02)
        assert not bench.restart().commit().events


def test_single_samples_and_one_frame_give_the_same_report():
    singly = Bench()
    for tj, time in zip(*arrays(pulses(600)), strict=True):
        singly.send({"t": time, "tj": tj})
    assert singly.report() == Bench().send(pulses(600)).report()


def test_the_manual_lists_every_field_and_warning():
    manual = (Path(__file__).parents[3] / "docs/report.md").read_text(encoding="utf-8")
    names = {*DEVICE_FIELDS, *AGENT_FIELDS, *WARNINGS, *Bench().send(pulses(1)).report()}
    stems = {name.removesuffix("_low").removesuffix("_high") for name in names}
    assert [name for name in stems if f"`{name}`" not in manual] == []
