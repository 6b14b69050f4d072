"""The advice for a target life, checked by running the load that it advises."""

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.pulses import DEVICE, LIFE, PERIOD_S, T0, pulses
from tjwatch.common.life import series_range
from tjwatch.maintenance.plan import Options, make_plan

YEAR_H = 8766


def target_of(bench, years, histogram=True):
    def trackers(name):
        return [each.tracker for each in bench.monitor.devices[name].wear.mechanisms.values()]

    reports, options = (
        bench.monitor.reports(bench.now),
        Options(target_life_s=years * YEAR_H * 3600),
    )
    plan = make_plan(
        reports, bench.monitor.config, bench.now, options, trackers if histogram else None
    )
    return plan["parts"][0]["target"]


def low_years(bench):
    return series_range(bench.monitor.reports(bench.now)).low_h / YEAR_H


def test_by_hand_with_life_already_used(gateway):
    entry = {"module": "m", "prior_damage": 0.4, "target_life": "2y"}
    plant = gateway(modules={"m": {"model": "cips08"}}, devices=[entry]).wear(DEVICE, 100)
    target = plant.json("plan")["parts"][0]["target"]
    # 0.6 of the life is left for two years, and damage goes with the swing to the power 4.416.
    share = (0.6 / (2 * YEAR_H * 3600 / PERIOD_S / LIFE)) ** (1 / 4.416)
    assert target["swing_reduction_nominal"] == pytest.approx(1 - share, abs=0.002)
    assert target["swing_reduction"] > target["swing_reduction_nominal"]
    assert (target["basis"], target["current_reduction"]) == ("histogram", None)
    assert f"{DEVICE}: To reach 2.0 years, the swings must fall by" in plant.run("plan")
    assert plant.json("plan", "--target-life", "1h")["parts"][0]["target"]["reached"]


def test_earlier_service_counts_toward_the_target():
    bench = Bench(devices=[{"prior_hours": 5 * YEAR_H}]).send(pulses(9, high=45))
    assert target_of(bench, 20)["service_h"] == pytest.approx(5 * YEAR_H, abs=1)


@pytest.mark.parametrize("model", ["cips08", "cips08-lutz", "lesit", "skim63"])
@pytest.mark.parametrize("with_case", [False, True])
def test_the_reduced_swings_reach_the_target(model, with_case):
    peaks = np.random.default_rng(1).uniform(10, 60, 300)

    def run(share):
        rise = np.r_[np.c_[0 * peaks, share * peaks].ravel(), 0]
        frame = {"t0": T0, "dt": 60, "tj": (40 + rise).tolist()}
        frame |= {"tc": (40 + 0.8 * rise).tolist()} if with_case else {}
        devices = [{"module": "m", "prior_damage": 0.15, "noise": "keep"}]
        return Bench(modules={"m": {"model": model}}, devices=devices).send(frame)

    bench = run(1.0)
    years = 4 * low_years(bench)
    reached = low_years(run(1 - target_of(bench, years)["swing_reduction"]))
    assert reached == pytest.approx(years, rel=0.02)
    without = low_years(run(1 - target_of(bench, years, histogram=False)["swing_reduction"]))
    assert 0.98 < without / years < 1.1


@pytest.mark.parametrize(
    ("lever", "key"), [("current_a", "i_rms"), ("switching_hz", "switching_hz")]
)
def test_the_advised_current_or_frequency_reaches_the_target(lever, key):
    load = {"i_rms": 150, "v_dc": 700, "frequency_hz": 10, "modulation": 0.9, "switching_hz": 8000}

    def run(load):
        bench = Bench(
            modules={"m": {"model": "cips08", "datasheet": "FF300R12KE3"}},
            converters=[{"match": "#", "module": "m", "power_factor": 0.9}],
            devices=[{"part": "bridge"}],
        )
        for second in range(40):
            payload = load | {"t": T0 + second, "tc": 60}
            bench.send(payload, topic="tjwatch/plant-1/inv-1/load", after=1)
        return bench

    bench = run(load)
    years = 4 * low_years(bench)
    target = target_of(bench, years)
    assert "less current, or a switching frequency" in target["advice"]
    assert 0.95 < low_years(run(load | {key: target[lever]})) / years < 1.1
    assert target_of(bench, 100 * years)["switching_hz"] is None
