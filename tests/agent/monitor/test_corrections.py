"""Corrections to a switch's wear. The expected damage is a number of pulses over LIFE."""

import json

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.models.traces import lagged
from tests.pulses import DEVICE, LIFE, PERIOD_S, T0, pulses
from tjwatch.monitor import saving
from tjwatch.monitor.chronicle import CASE, MAX_MARKS, POWER, Dates
from tjwatch_models import lifetime_model
from tjwatch_models.units import DAY, HOUR


def device(bench):
    return bench.monitor.device(DEVICE)


def pulses_worn(wear):
    return wear.mechanisms[POWER].tracker.damage * LIFE


def spiked(count, index, t0=T0):
    frame = pulses(count, t0)
    frame["tj"][index] = 245.0
    return frame


def test_a_false_sample_is_listed_struck_and_put_back_after_a_restart(tmp_path):
    bench = Bench(tmp_path).send(spiked(200, 401), after=800)
    wear = device(bench).wear
    worst, before = wear.worst_cycles()[0], pulses_worn(wear)
    assert (worst["tj_max"], worst["peak_time"], worst["open"]) == (245, T0 + 401, True)
    record = json.loads(json.dumps(wear.strike(T0 + 401.4)))
    assert (record["time"], record["tj"]) == (T0 + 401, 245)
    assert record["damage"] * LIFE == pytest.approx(before - 200, rel=0.01)
    assert bench.report()["damage"] * LIFE == pytest.approx(200, rel=0.01)
    with pytest.raises(ValueError, match="within 1 s"):
        wear.strike(T0 + 5000)
    bench.monitor.repriced.add(DEVICE)
    bench.commit()
    bench.restart().send(pulses(100, T0 + 800), after=400)
    device(bench).wear.unstrike(record)
    assert pulses_worn(device(bench).wear) == pytest.approx(before + 100, rel=0.01)
    bench.state.close()


def test_a_false_sample_on_top_of_a_true_peak_gives_the_peak_back():
    tj = 60 - 30 * np.cos(np.arange(1201) * 2 * np.pi / 400)
    clean = Bench().send({"t0": T0, "dt": 0.5, "tj": tj.tolist()}, after=600)
    tj[600] = 245.0
    bench = Bench().send({"t0": T0, "dt": 0.5, "tj": tj.tolist()}, after=600)
    device(bench).wear.strike(T0 + 300)
    assert bench.report()["damage"] == pytest.approx(clean.report()["damage"], rel=0.01)


def test_cycles_keep_their_dates_over_many_clock_steps():
    dates, in_use = Dates(), np.array([150.0, 2050.0])
    for step in range(100):
        dates.add(100.0 * step, 7.0 * step, lambda: in_use)
    assert dates.of(in_use).tolist() == [150 - 7, 2050 - 140]
    assert len(dates.offsets) <= 16


def test_a_merge_adds_the_wear_and_keeps_the_dates_of_both():
    bench = Bench().send(pulses(50), after=200)
    other = Bench(now=T0 + HOUR).send(spiked(70, 101, T0 + HOUR) | {"tc": [50, 60] * 140 + [50]})
    wear, theirs = device(bench).wear, device(other).wear
    expected, theirs.recovered = 50 + pulses_worn(theirs), {POWER: 0.25}
    wear.absorb(theirs, 200, 280)
    assert pulses_worn(wear) == pytest.approx(expected)
    assert wear.fields()["damage_recovered"] == 0.25
    assert wear.summaries(480, 0)[CASE].cycles == 140
    assert wear.worst_cycles()[0]["peak_time"] == T0 + HOUR + 101
    wear.strike(T0 + HOUR + 101)
    assert pulses_worn(wear) == pytest.approx(120, rel=0.02)


@pytest.mark.parametrize("in_one_frame", [False, True])
def test_a_split_in_a_gap_gives_each_part_its_own_wear(in_one_frame):
    before, after = pulses(900), pulses(300, T0 + 2 * HOUR, high=130.0)
    bench = Bench(now=T0 + DAY)
    if in_one_frame:
        time = [each["t0"] + i for each in (before, after) for i in range(len(each["tj"]))]
        bench.send({"t": time, "tj": before["tj"] + after["tj"]})
    else:
        bench.send(before).send(after)
    bench.monitor.finish()
    old = device(bench).wear
    new, observed_s = old.split_at(T0 + 1.5 * HOUR, device(bench).observed_s)
    assert observed_s == pytest.approx(300 * PERIOD_S, abs=2)
    assert pulses_worn(old) == pytest.approx(900, rel=0.002)
    assert pulses_worn(new) == pytest.approx(300 * 1.5**4.416, rel=0.002)


def test_marks_stay_few_and_still_place_a_stop_of_a_week_ago():
    bench = Bench(now=T0 + 40 * DAY)
    for hour in (hour for hour in range(0, 30 * 24, 2) if hour != 23 * 24):
        high = 100.0 if hour < 23 * 24 else 70.0
        bench.send(pulses(30, T0 + hour * HOUR, high=high) | {"dt": 60.0})
    bench.monitor.finish()
    wear = device(bench).wear
    assert len(wear.marks.rows()) == MAX_MARKS
    _, observed_s = wear.split_at(T0 + (23 * 24 + 1) * HOUR, device(bench).observed_s)
    assert observed_s == pytest.approx(7 * DAY - 2 * HOUR, abs=60)
    assert pulses_worn(wear) == pytest.approx(23 * 12 * 30 * 7.5**0.463, rel=0.002)


@pytest.mark.parametrize("extra", [{}, {"ripple_k": 8.0, "frequency_hz": 50.0}])
@pytest.mark.parametrize("noise_k", [0.0, 0.5])
@pytest.mark.parametrize("index", [3005, 3020, 3047])
def test_a_strike_among_noise_or_ripple(extra, noise_k, index):
    tj = 70 - 30 * np.cos(np.arange(6000) * np.pi / 30)
    tj += np.random.default_rng(0).normal(0, noise_k, len(tj))
    clean = Bench().send({"t0": T0, "dt": 0.1, "tj": tj.tolist()} | extra, after=600)
    tj[index] = 245.0
    bench = Bench().send({"t0": T0, "dt": 0.1, "tj": tj.tolist()} | extra, after=600)
    assert device(bench).wear.strike(T0 + index // 10)["tj"] == 245
    assert bench.report()["damage"] == pytest.approx(clean.report()["damage"], rel=0.03)


def shape(name, cycles):
    step = np.arange(100 * cycles)
    walk = np.cumsum(np.random.default_rng(0).normal(0, 1, len(step)))
    return {
        "sine": 70 + 20 * np.sin(step / 15.9),
        "triangle": 90 - 80 * np.abs(step / 100 % 1 - 0.5),
        "square": 50.0 + 40 * (step % 100 >= 60),
        "pulse": 50 + 40 * lagged(step % 100 >= 30, 8, 1),
        "walk": 50 + 50 * (walk - walk.min()) / np.ptp(walk),
    }[name]


def counted(tj):
    return Bench(now=T0 + DAY).send({"t0": T0, "dt": 1, "tj": tj.round(2).tolist()})


@pytest.mark.parametrize("noise_k", [0.0, 0.4])
@pytest.mark.parametrize("cycles", [5, 50])
@pytest.mark.parametrize("name", ["sine", "triangle", "square", "pulse", "walk"])
def test_a_strike_anywhere_in_a_period_leaves_the_clean_damage(name, cycles, noise_k):
    tj = shape(name, cycles) + np.random.default_rng(5).normal(0, noise_k, 100 * cycles)
    clean = pulses_worn(device(counted(tj)).wear)
    for index in range(cycles // 2 * 100, cycles // 2 * 100 + 100, 4):
        wear = device(counted(np.where(np.arange(len(tj)) == index, 245, tj))).wear
        before, record = pulses_worn(wear), wear.strike(T0 + index)
        assert pulses_worn(wear) == pytest.approx(clean, rel=0.05), index
        wear.unstrike(record)
        assert pulses_worn(wear) == pytest.approx(before), index


@pytest.mark.parametrize("length", range(410, 510, 10))
def test_the_newest_sample_is_struck_and_put_back(length):
    tj = shape("sine", 6)[:length]
    wear = device(counted(np.append(tj, 245))).wear
    before, record = pulses_worn(wear), json.loads(json.dumps(wear.strike(T0 + length)))
    assert pulses_worn(wear) == pytest.approx(pulses_worn(device(counted(tj)).wear), rel=0.05)
    wear.unstrike(record)
    assert pulses_worn(wear) == pytest.approx(before)


def random_record(random, t0):
    size = random.choice([1, 2, 5, 300, 1500])
    tj = 70 + 25 * np.sin(np.cumsum(random.normal(0.1, 0.2 * random.integers(2), size)))
    tj += random.normal(0, 0.5 * random.integers(2), size)
    tj[random.integers(0, size, 2)] = random.choice([245, -50], 2)
    frame = {"t0": t0, "dt": random.choice([0.1, 5]).item(), "tj": tj.tolist()}
    bench = Bench(now=t0 + DAY).send(frame | ({"tc": (tj / 2).tolist()} if size > 2 else {}))
    bench.monitor.finish()
    return bench


def test_any_series_of_corrections_keeps_the_sums_and_leaves_a_record_that_opens():
    random = np.random.default_rng(0)
    for _ in range(60):
        bench, strikes = random_record(random, T0), []
        switch = device(bench)
        for step in random.choice(["strike", "undo", "merge", "split"], 6):
            wear, before = switch.wear, sum(switch.wear.damages())
            if step == "strike" and (cycles := wear.worst_cycles()):
                end = random.choice(["peak_time", "valley_time"])
                strikes.append(json.loads(json.dumps(wear.strike(random.choice(cycles)[end]))))
            elif step == "undo" and strikes:
                wear.unstrike(strikes.pop())
            elif step == "merge":
                other = device(random_record(random, T0 + random.uniform(-1e4, 1e4)))
                wear.absorb(other.wear, switch.observed_s, other.observed_s)
                assert sum(wear.damages()) == pytest.approx(before + sum(other.wear.damages()))
            elif step == "split":
                switch.wear, _ = wear.split_at(T0 + random.uniform(-10, 400), switch.observed_s)
                assert sum(wear.damages() + switch.wear.damages()) == pytest.approx(before)
                strikes.clear()
            revived = bench.monitor.revive(DEVICE, saving.whole_parts(switch)).wear
            assert revived.damages() == switch.wear.damages()
            revived.recompute(POWER, lifetime_model("lesit"))
