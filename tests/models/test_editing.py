"""Strikes, merges and splits. The expected damage is that of the clean trace, counted anew."""

import json

import numpy as np
import pytest

from tests.models.traces import every_model, lagged, pulses, tracked, wide_load
from tjwatch_models import WearTracker
from tjwatch_models.counting import editing
from tjwatch_models.counting.striking import Point, strike, unstrike

MODELS = every_model()
LUTZ = MODELS["cips08-lutz"]


def pulse_train(cycles):
    return 40 + 60 * lagged(np.arange(60 * cycles + 20) % 60 >= 40, 0.4, 0.1), 0.1


def random_pulses(cycles):
    random = np.random.default_rng(1)
    levels = np.column_stack([random.uniform(35, 45, cycles), random.uniform(70, 110, cycles)])
    return 40 + lagged(
        levels.ravel().repeat(random.integers(15, 60, 2 * cycles)) - 40, 0.3, 0.1
    ), 0.1


def cloudy_days(days):
    sun = np.maximum(np.sin(np.arange(days * 1440) * 2 * np.pi / 1440), 0)
    clouds = lagged(np.random.default_rng(2).uniform(0.4, 1, len(sun)), 5, 1)
    return 20 + 80 * sun * clouds, 60.0


def struck(tj, time, false, model=LUTZ):
    """`false` has the false values by their index."""
    spiked = tj.copy()
    spiked[list(false)] = list(false.values())
    wear = tracked(model, spiked, time)
    return wear, wear.damage, [strike_sample(wear, tj, time, index) for index in false]


def strike_sample(wear, tj, time, index):
    neighbours = [Point(tj.item(i), time.item(i)) for i in (index - 1, index + 1)]
    return json.loads(json.dumps(strike(wear, time[index], time[index], neighbours)))


def assert_consistent(wear):
    restored = WearTracker.restore(wear.model, wear.save())
    in_cells = restored.histogram()["damage"].sum() + restored.residue()["damage"].sum()
    assert in_cells == pytest.approx(wear.damage, rel=1e-6)
    assert restored.repriced(MODELS["lesit"]).damage > 0


@pytest.mark.parametrize("false_tj", [245.0, -50.0])
@pytest.mark.parametrize(
    ("load", "size"),
    [
        (pulse_train, 8),
        (pulse_train, 100),
        (random_pulses, 300),
        (cloudy_days, 1),
        (cloudy_days, 3),
    ],
)
def test_a_strike_anywhere_leaves_the_clean_damage_and_can_be_undone(load, size, false_tj):
    tj, dt = load(size)
    time = 1.7e9 + np.arange(len(tj)) * dt
    clean, errors = tracked(LUTZ, tj, time), []
    for index in np.random.default_rng(0).integers(1, len(tj) - 2, 25).tolist():
        wear, spiked, (record,) = struck(tj, time, {index: false_tj})
        errors.append(abs(wear.damage - clean.damage))
        assert_consistent(wear)
        unstrike(wear, record)
        assert wear.damage == pytest.approx(spiked, rel=1e-9), index
    # Where few cycles do all the damage, a spike near the end of one can hide a part of it.
    assert np.quantile(errors, 0.9) < 0.05 * clean.damage
    assert max(errors) < max(0.05 * clean.damage, clean.worst_cycles()["damage"][0])


def test_a_spike_that_another_has_closed_is_struck_too():
    tj, dt = pulse_train(100)
    time = np.arange(len(tj)) * dt
    for false in (
        {1005: 230.0, 4045: 245.0},
        {4045: 245.0, 1005: 230.0},
        {900: 245.0, 2000: -50.0},
    ):
        wear, _, _ = struck(tj, time, false)
        assert wear.damage == pytest.approx(tracked(LUTZ, tj, time).damage, rel=0.05)
        assert wear.worst_cycles()["swing"].max() < 61


def test_a_strike_holds_under_another_model_and_is_undone_after_more_samples():
    tj, dt = pulse_train(200)
    time, other = np.arange(len(tj)) * dt, MODELS["semikron"]
    wear, _, (record,) = struck(tj[:6000], time[:6000], {3010: 245.0})
    wear = WearTracker.restore(other, wear.repriced(other).save())
    wear.feed(tj[6000:], time[6000:])
    assert wear.damage == pytest.approx(tracked(other, tj, time).damage, rel=0.02)
    unstrike(wear, record)
    tj[3010] = 245.0
    assert wear.damage == pytest.approx(tracked(other, tj, time).damage, rel=0.02)


@pytest.mark.parametrize("tj", [[245, 40, 100, 40], [40, 100, 40, 245]])
def test_the_first_or_the_newest_sample_can_be_struck(tj):
    wear, index = tracked(LUTZ, tj, range(len(tj))), tj.index(245)
    spiked = wear.damage
    record = strike(wear, index, index)
    assert wear.worst_cycles()["swing"].tolist() == [60, 60]
    assert WearTracker.restore(LUTZ, wear.save()).damage == wear.damage
    unstrike(wear, record)
    assert wear.damage == pytest.approx(spiked)


def test_the_worst_cycles_have_the_times_of_both_ends():
    swings = np.random.default_rng(0).permutation(np.arange(30.0, 130))
    tj, time = pulses(40, swings, 2)
    cycles = tracked(LUTZ, tj, time).worst_cycles()
    closed = cycles[~cycles["open"]]
    assert cycles["swing"].max() == 129 and len(closed) == 32
    assert closed["swing"].min() > 90
    assert (tj[np.searchsorted(time, cycles["time"])] == 40 + cycles["swing"]).all()
    assert (tj[np.searchsorted(time, cycles["valley_time"])] == 40).all()


def test_a_merge_adds_up_two_full_histograms_even_from_another_model():
    wear, other = tracked(LUTZ, *wide_load(0, 3000)), tracked(MODELS["lesit"], *wide_load(1, 3000))
    saved, expected = other.save(), wear.damage + tracked(LUTZ, *wide_load(1, 3000)).damage
    cycles = wear.summary().cycles + other.summary().cycles
    editing.absorb(wear, other)
    assert wear.damage == pytest.approx(expected, rel=0.01)
    assert wear.summary().cycles == cycles and other.save() == saved
    assert_consistent(wear)


def test_a_split_keeps_the_sum_and_leaves_a_dated_cycle_on_its_side():
    tj, time = pulses(40, np.where(np.arange(200) == 150, 150, 60), 2)
    wear = tracked(LUTZ, tj, time)
    whole, earlier = wear.damage, tracked(LUTZ, tj[:241], time[:241]).damage
    later = editing.split(wear, whole - earlier, lambda times: times > time[240])
    assert (wear.damage, later.damage) == pytest.approx((earlier, whole - earlier))
    assert wear.histogram()["swing"].max() < 61
    strike(later, time[301], time[301])
    assert later.damage == pytest.approx(earlier * 79 / 120)
    assert_consistent(wear), assert_consistent(later)


def test_a_second_run_counts_beside_the_first_with_no_swing_at_the_joins():
    (live, time), (late, late_time) = pulses(40, 60, 2, repeat=9), pulses(120, 30, 1, repeat=9)
    expected = tracked(LUTZ, live, time).damage + tracked(LUTZ, late, late_time).damage
    wear = WearTracker(LUTZ)
    for part in np.array_split(np.arange(len(live)), 5):
        wear.feed(live[part], time[part])
        wear.switch_runs()
        wear.feed(late[part], late_time[part])
        wear.switch_runs()
        wear = WearTracker.restore(LUTZ, wear.save())
    assert wear.damage == pytest.approx(expected)
    wear.end_second_run()
    assert (wear.damage, wear.last_time) == (pytest.approx(expected), time[-1])
    assert wear.residue()["swing"].max() == wear.residue()["swing"].min() == 60
