"""Noise removal and the sensor's warnings. The truth is the plain count of the clean trace."""

import os
import subprocess
import sys

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.models.traces import lagged, tracked
from tests.pulses import DEVICE, T0
from tjwatch.common.frame import Frame
from tjwatch.config import Config
from tjwatch.monitor import Monitor, wear_parts
from tjwatch.monitor.chronicle import POWER
from tjwatch_models import lifetime_model
from tjwatch_models.counting.sensor import Sensor
from tjwatch_models.units import DAY, HOUR

LUTZ = lifetime_model("cips08-lutz")
SENSOR_WARNINGS = {"noisy", "slow_sampling", "coarse", "stuck"}
STEP = np.arange(24_000)


def pulses(swing=60.0, period=120):
    return 40 + swing * lagged(STEP % period >= period * 2 // 3, period / 15, 1)


def noise(size, seed=0, samples=STEP.size):
    return np.random.default_rng(seed).normal(0, size, samples)


def report(tj, dt=0.05, settings=None, **channels):
    monitor = Monitor(Config.model_validate({"devices": [settings or {}]}))
    monitor.take(Frame(DEVICE, tj, T0 + dt * np.arange(len(tj)), **channels))
    monitor.finish()
    found = monitor.reports()[0]
    return found | {"warnings": SENSOR_WARNINGS.intersection(found["warnings"])}


def plain(tj, dt=0.05):
    return tracked(LUTZ, tj, T0 + dt * np.arange(len(tj))).damage


LOADS = {
    "pulses": pulses(),
    "small pulses": pulses(12),
    "long plateaus": pulses(40, 1200),
    "a sine": 70 - 20 * np.cos(STEP / 9),
    "pulses with ripple": pulses(40, 1200) + 5 * np.sin(STEP * np.pi / 10),
}


@pytest.mark.parametrize("noise_k", [0.2, 0.8])
@pytest.mark.parametrize("load", LOADS)
def test_noise_is_measured_and_its_damage_removed(load, noise_k):
    found = report(LOADS[load] + noise(noise_k))
    assert found["noise_k"] == pytest.approx(noise_k, rel=0.1)
    assert found["damage"] == pytest.approx(plain(LOADS[load]), rel=0.15)


def test_noise_near_27_k_and_in_whole_degrees():
    tj = pulses(27)
    assert plain(tj + noise(0.8)) > 10 * plain(tj)
    assert 0.7 < report(tj + noise(0.8))["damage"] / plain(tj) < 1.4  # Over 15 %: docs/sensor.md.
    found = report(np.round(pulses(45) + noise(0.8)))
    assert found["damage"] == pytest.approx(plain(pulses(45)), rel=0.15)


def test_kept_noise_counts_plainly_and_is_still_reported():
    tj = pulses(40) + noise(0.8)
    found = report(tj, settings={"noise": "keep"})
    assert (found["damage"], found["warnings"]) == (plain(tj), {"noisy"})


def test_the_case_has_a_noise_of_its_own():
    tc = pulses(20, 1200)
    clean, found = (report(pulses(), 0.5, tc=each) for each in (tc, tc + noise(0.5)))
    assert (found["noise_k"], found["noise_case_k"]) == (0, pytest.approx(0.5, rel=0.1))
    assert found["damage_case"] == pytest.approx(clean["damage_case"], rel=0.15)


CLEAN = LOADS | {
    "squares": 40 + 60.0 * (STEP % 50 > 30),
    "in whole degrees": np.round(70 - 20 * np.cos(STEP / 9)),
    "in tenths": np.round(pulses(), 1),
    "a random walk": 80 + np.cumsum(noise(0.2)),
    "a rough walk": 80 + 35 * np.sin(np.cumsum(noise(0.3))),
    "turning points": 70 + np.abs(noise(3)) * (-1) ** STEP,
    **{
        f"ripple of {n} samples": pulses(40, 1200) + np.sin(STEP * 6.283 / n)
        for n in (2.3, 3, 4, 7)
    },
}


@pytest.mark.parametrize("load", CLEAN)
def test_a_clean_trace_counts_exactly_as_in_the_library(load):
    found = report(CLEAN[load])
    assert (found["damage"], found["noise_k"]) == (plain(CLEAN[load]), 0)


@pytest.mark.parametrize("load", [*LOADS, "squares", "in tenths", "turning points"])
def test_a_well_sampled_clean_trace_raises_no_warning(load):
    assert report(CLEAN[load])["warnings"] == set()


def test_a_few_samples_a_day_and_an_estimate_are_not_noise():
    tj = 50 + noise(1, samples=2000)
    assert report(tj, 6 * HOUR)["damage"] == plain(tj, 6 * HOUR)
    assert report(tj)["noise_k"] > 0.9
    assert "noise_k" not in report(tj, sensor="tc")


def test_noise_that_begins_or_ends_is_followed():
    rough = pulses() + noise(0.5)
    assert report(np.append(pulses(), rough))["noise_k"] == pytest.approx(0.5, rel=0.1)
    assert report(np.append(rough, pulses()))["noise_k"] == 0


def test_each_warning():
    assert report(pulses() + noise(0.8))["warnings"] == {"noisy"}
    assert report(pulses() + noise(0.1))["warnings"] == set()
    short = 40 + 60 * lagged(STEP % 77 < 23, 0.5, 0.1)[::10]  # 2.3 s, seen at 1 Hz
    assert report(short, 1.0)["warnings"] == {"slow_sampling"}
    coarse = report(np.round(pulses(20) / 2) * 2)
    assert (coarse["warnings"], coarse["resolution_k"]) == ({"coarse"}, 2)


@pytest.mark.parametrize(
    ("noise_k", "level", "plausible_s", "stuck_s"),
    [(0.1, 40, 300, 900), (0, 90, HOUR / 2, 2 * HOUR), (0, 40, 12 * HOUR, DAY)],
)
def test_a_standstill_is_stuck_sooner_if_the_sensor_was_noisy_or_warm(
    noise_k, level, plausible_s, stuck_s
):
    tj = pulses() + noise(noise_k)
    for seconds, expected in ((plausible_s, set()), (stuck_s, {"stuck"})):
        frozen = np.append(tj, np.full(round(seconds / 10), level))
        assert report(frozen, 10.0)["warnings"] == expected
    assert report(np.append(frozen, tj[:100]), 10.0)["warnings"] == set()


@pytest.mark.parametrize("extra", [{}, {"ripple_k": 8.0, "frequency_hz": 50.0}])
def test_frames_and_restarts_change_nothing(tmp_path, extra):
    tj, dt = (pulses(35) + noise(0.6))[:4000], 0.0625
    whole = Bench(now=T0 + 300).send({"t0": T0, "dt": dt, "tj": tj.tolist()} | extra).report()
    bench, start = Bench(tmp_path, now=T0 + 300), 0
    for number, end in enumerate(
        [*np.unique(np.random.default_rng(0).integers(2, 4000, 60)), 4000]
    ):
        bench.send({"t0": T0 + start * dt, "dt": dt, "tj": tj[start:end].tolist()} | extra)
        start = int(end)
        if number % 6 == 0:
            bench.commit()
            bench.restart()
    assert whole["noise_k"] > 0
    assert bench.fields("noise_k", "cycles") == (whole["noise_k"], whole["cycles"])
    assert bench.report()["damage"] == pytest.approx(whole["damage"], rel=1e-9)
    bench.state.close()


def test_a_damaged_sensor_state_is_refused():
    sensor = Sensor()
    sensor.watch(pulses()[:100], STEP[:100] * 0.1)
    findings, progress = sensor.save_findings(), sensor.save_progress()
    for damaged in (
        (findings[:-24], progress),
        (findings, progress[:-4]),
        (b"\xff" * 8 + findings[8:], progress),
    ):
        with pytest.raises(ValueError, match="damaged"):
            Sensor.restore(*damaged)


def test_a_state_without_the_two_newest_findings_opens():
    sensor = Sensor()
    sensor.watch(pulses()[:100], T0 + STEP[:100])
    restored = Sensor.restore(sensor.save_findings()[:-16], sensor.save_progress())
    assert restored.save_progress() == sensor.save_progress()
    assert restored.plain_since_s == T0 + 99


def sines(random, count, shortest, longest):
    periods = np.geomspace(shortest, longest, 1000)
    return sum(
        random.uniform(0.3, 5) * np.sin(STEP[:6000] * 2 * np.pi / period)
        for period in random.choice(periods, count)
    )


def walk(random):
    return np.cumsum(random.normal(0, random.uniform(0.1, 2), 6000))


ROUGH = {
    "walks": walk,
    "walks in a sine": lambda random: walk(random) + 5 * sines(random, 1, 10, 300),
    "sums of sines": lambda random: sines(random, 5, 2.1, 300),
    "ripples": lambda random: np.abs(sines(random, 1, 4.2, 80)),
    "steps": lambda random: random.uniform(0, 30, 6000).repeat(random.integers(1, 9, 6000))[:6000],
    "turning points": lambda random: np.cumsum(random.uniform(0, 4, 6000) * (-1) ** STEP[:6000]),
}


@pytest.mark.parametrize("decimals", [6, 1, 0])
@pytest.mark.parametrize("kind", ROUGH)
def test_a_rough_clean_trace_is_not_taken_for_noise(kind, decimals):
    taken = 0
    for seed in range(200):
        tj, sensor = np.round(70 + ROUGH[kind](np.random.default_rng(seed)), decimals), Sensor()
        sensor.watch(tj, T0 + STEP[:6000])  # It stops where it first finds noise.
        taken += sensor.noise_k > 0
    assert taken <= ((kind, decimals) == ("ripples", 0))  # A limit that docs/sensor.md states.


def test_the_cycles_before_the_noise_is_found_are_narrowed_and_still_add_up():
    tj, rows = pulses(22, 200), []
    monitor = Monitor(Config(), lambda _, cycles: rows.extend(cycles["damage"]))
    monitor.take(Frame(DEVICE, tj + noise(0.8), T0 + 0.05 * STEP))
    monitor.finish()
    tracker = monitor.devices[DEVICE].wear.mechanisms[POWER].tracker
    assert tracker.damage == pytest.approx(plain(tj), rel=0.15)
    assert min(rows) < 0
    assert sum(rows) + tracker.residue()["damage"].sum() == pytest.approx(tracker.damage)


def fingerprint():
    """Of a trace that takes every way through the sensor's kernels."""
    tj = np.concatenate([np.round(pulses(20)[:500]), (pulses() + noise(0.5))[:1500]])
    tj[900] = 245
    monitor = Monitor(Config())
    ripple = {"ripple_k": np.full(200, 8.0), "frequency_hz": np.full(200, 50.0)}
    monitor.take(Frame(DEVICE, tj[:1800], T0 + STEP[:1800] / 8))
    monitor.take(Frame(DEVICE, tj[1800:], T0 + STEP[1800:2000] / 8, **ripple))
    wear = monitor.devices[DEVICE].wear
    assert wear.fields()["noise_k"] > 0
    parts = (
        wear_parts.progress_parts(wear)
        | wear_parts.findings_parts(wear)
        | wear_parts.slow_parts(wear)
    )
    return repr((parts, wear.worst_cycles()))


def test_the_interpreted_kernels_give_the_same_bits():
    code = f"import {__name__} as tests; print(tests.fingerprint())"
    variables = os.environ | {"TJWATCH_KERNEL": "interpreted"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=variables, text=True)
    assert printed.strip() == fingerprint()
