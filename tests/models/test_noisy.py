"""Counting with noise and watching a sensor, where each takes a shorter way than the usual one."""

import copy
from itertools import pairwise

import numpy as np
import pytest

from tjwatch_models import WearTracker, lifetime_model
from tjwatch_models.counting.sensor import Sensor
from tjwatch_models.counting.striking import residue_of

LUTZ = lifetime_model("cips08-lutz")
TIME = np.arange(1200) / 1000
RIPPLE = 80 + 6 * np.sin(2 * np.pi * 50 * TIME) + np.random.default_rng(0).normal(0, 0.2, 1200)
# Its stack is full after 256 reversals.
DYING_RIPPLE = 80 + np.linspace(40, 2, 1200) * np.sin(np.pi / 2 * np.arange(1200))


def tilt(noise_k):
    return 1 / (1.9 * noise_k)


def height(tj, weights, noise_k):
    """The formula of `kernels/denoise.py`, with its two gains."""
    mean = np.average(tj, weights=weights)
    variance = np.average((tj - mean) ** 2, weights=weights)
    from_noise = noise_k**2 * (1 - np.sum(weights**2) / np.sum(weights) ** 2)
    return mean + tilt(noise_k) * (1.14 * (variance - from_noise) - 0.94 * from_noise)


def rising_from_50():
    """Noise is then removed from the sample of 50 °C on."""
    wear = WearTracker(LUTZ)
    wear.feed([20, 50], [-2, -1])
    return wear


@pytest.mark.parametrize("steps", [3, 6, 40])
def test_a_peak_after_a_steep_rise_has_the_height_of_the_formula(steps):
    top = 50 + 2 * steps
    tj = np.array([*range(50, top + 1, 2), top + 0.1, top - 1.3, top - 3])
    wear = rising_from_50()
    wear.feed_noisy(tj[1:], TIME[: len(tj) - 1], 0.2)
    expected = height(tj, np.exp(tilt(0.2) * (tj - top)), 0.2)
    assert residue_of(wear)[1].tj == pytest.approx(expected, abs=1e-11)


def test_a_new_noise_weighs_samples_from_the_mean_at_which_the_crest_was_last_recentred():
    early, late = np.array([50.0, 52, 54]), np.array([54.1, 51])
    wear = rising_from_50()
    wear.feed_noisy(early[1:], TIME[:2], 0.2)
    wear = WearTracker.restore(LUTZ, wear.save())
    wear.feed_noisy(late, TIME[2:4], 0.25)
    origin = np.average(early[:2], weights=np.exp(tilt(0.2) * (early[:2] - 52)))
    weights = np.exp([*(tilt(0.2) * (early - origin)), *(tilt(0.25) * (late - origin))])
    expected = height(np.array([*early, *late]), weights, 0.25)
    assert residue_of(wear)[1].tj == pytest.approx(expected, abs=1e-11)


def test_a_restart_after_every_noisy_sample_changes_no_bit():
    whole, restarted = WearTracker(LUTZ), WearTracker(LUTZ)
    for start, noise_k in ((0, 0.2), (97, 0.21), (194, 0.03)):
        whole.feed_noisy(RIPPLE[start : start + 97], TIME[start : start + 97], noise_k)
        for i in range(start, start + 97):
            restarted.feed_noisy(RIPPLE[i : i + 1], TIME[i : i + 1], noise_k)
            restarted = WearTracker.restore(LUTZ, restarted.save())
    assert restarted.save() == whole.save()


def test_noisy_samples_need_not_be_contiguous():
    strided, copied = WearTracker(LUTZ), WearTracker(LUTZ)
    strided.feed_noisy(RIPPLE[::2], TIME[::2], 0.2)
    copied.feed_noisy(RIPPLE[::2].copy(), TIME[::2].copy(), 0.2)
    assert strided.save() == copied.save()


@pytest.mark.parametrize("tj", [RIPPLE, DYING_RIPPLE], ids=["ripple", "dying ripple"])
def test_trackers_that_take_turns_lose_no_waiting_cycle(tj):
    alone, fleet = WearTracker(LUTZ), [WearTracker(LUTZ) for _ in range(5)]
    alone.feed(tj, TIME)
    for start in range(0, len(tj), 30):
        for wear in fleet:
            wear.feed(tj[start : start + 30], TIME[start : start + 30])
    assert fleet[-1].summary() == alone.summary()
    assert fleet[-2].save_cells(changed_only=True) == alone.save_cells(changed_only=True)
    assert {wear.save() for wear in fleet} == {alone.save()}


def watched(tj, cuts):
    sensor = Sensor()
    for start, end in pairwise([*cuts, len(tj)]):
        while start < end:
            start += sensor.watch(tj[start:end], TIME[start:end])
    return sensor.save_findings(), sensor.save_progress()


@pytest.mark.parametrize("place", [127, 128, 129, 130, 1198])
@pytest.mark.parametrize("event", [[0, 0], [0, 0, 2, 2, 2.1], [0, 30]], ids=str)
def test_a_repeat_a_stair_or_a_spike_is_seen_wherever_it_falls(place, event):
    tj = RIPPLE.copy()
    tj[place - len(event) : place] = tj[place] + event
    one_by_one = watched(tj, range(len(tj)))
    assert watched(tj, [0]) == watched(tj.repeat(2)[::2], [0]) == one_by_one


def test_a_copy_of_a_sensor_goes_its_own_way():
    sensor = Sensor()
    duplicate = copy.deepcopy(sensor)
    duplicate.watch(RIPPLE[:64], TIME[:64])
    assert duplicate.knows_noise
    assert not sensor.knows_noise
