"""Repeats, strays and clock steps. A pulse is four samples, one second apart, and one cycle."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.agent.bench import Bench
from tests.pulses import LIFE, T0

YEAR_2099 = 4_070_908_800.0
TRIANGLE = [40.0, 70.0, 100.0, 70.0]


def frame(t0, noise=0.0):
    """Noise on a flank tells two frames apart, and leaves the cycle as it is."""
    return {"t0": t0, "dt": 1, "tj": [40.0, 70.0 + noise, 100.0, 70.0 + noise]}


def run(bench, t0, frames, noise=0.0, pace=4.0):
    for index in range(frames):
        bench.send(frame(t0 + 4 * index, noise), after=pace)
    return bench


def assert_whole(bench, frames, seconds=None):
    """Every frame counted once, at the true rate. The last fall stops halfway, at 30 K."""
    report = bench.report()
    assert report["samples"] == 4 * frames
    assert report["damage"] == pytest.approx((frames - 0.5) / LIFE, rel=0.02 / frames)
    assert report["observed_h"] * 3600 == pytest.approx(seconds or 4 * frames - 1, abs=1.01)
    assert report["coverage"] > 0.97


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t,
        lambda t: int(t * 1e3),
        lambda t: int(t * 1e6),
        lambda t: int(t) * 10**9,
        lambda t: str(int(t) * 10**9),
        lambda t: datetime.fromtimestamp(t, UTC).isoformat(),
        lambda t: datetime.fromtimestamp(t, UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z"),
        lambda t: datetime.fromtimestamp(t + 7200, UTC).strftime("%Y-%m-%d %H:%M:%S+02:00"),
        lambda t: datetime.fromtimestamp(t, UTC).strftime("%Y-%m-%dT%H:%M:%S"),
    ],
)
def test_every_spelling_of_time_gives_the_same_count(spell):
    bench = Bench()
    for index, tj in enumerate(TRIANGLE):
        bench.send({"t": spell(T0 + index), "tj": tj})
    bench.send({"t": [spell(T0 + 4 + index) for index in range(4)], "tj": TRIANGLE})
    bench.send({"t0": spell(T0 + 8), "dt": 1, "tj": TRIANGLE})
    assert_whole(bench, 3)
    assert bench.report()["last_sample_time"] == pytest.approx(T0 + 11, abs=1e-6)


def test_overlapping_frames_count_only_their_new_part():
    bench, tj = Bench(), TRIANGLE * 2500
    for start in range(0, 9900, 70):
        bench.send({"t0": T0 + start * 0.001, "dt": 0.001, "tj": tj[start : start + 100]})
    assert bench.fields("samples", "rejected", "clock_steps") == (9970, 0, 0)


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 60), st.integers(1, 3)), max_size=8))
def test_no_replay_of_earlier_frames_counts_again(replays):
    noise = np.random.default_rng(1).uniform(-5, 5, 61)
    noise[-1] = 0  # the last sample ends the residue
    bench = Bench()
    for index in range(61):
        bench.send(frame(T0 + 4 * index, noise[index]), after=4)
        for at, back, stride in replays:
            for again in range(max(index - back, 0), index + 1, stride) if at == index else ():
                bench.send(frame(T0 + 4 * again, noise[again]))
    assert_whole(bench, 61)
    assert bench.fields("clock_steps", "rejected") == (0, 0)


def test_a_replay_in_real_time_is_still_a_replay():
    bench = run(run(Bench(), T0, 200), T0, 200)
    assert_whole(bench, 200)
    assert bench.fields("repeated", "clock_steps") == (800, 0)


@pytest.mark.parametrize("gateway", [T0, 30.0], ids=["gateway has a clock", "it has none"])
@pytest.mark.parametrize("stray", [YEAR_2099, T0 + 10 * 86400, T0 - 86400])
def test_one_stray_date_costs_only_its_own_frame(stray, gateway):
    bench = run(Bench(now=gateway), T0, 10).send(frame(stray))
    assert_whole(run(bench, T0 + 40, 10), 20)
    assert bench.fields("rejected_by_reason", "clock_fault") == ({"stray_time": 4}, True)
    assert bench.report()["last_sample_time"] == T0 + 79


def test_a_first_frame_dated_2099_blocks_nothing():
    assert_whole(run(Bench().send(frame(YEAR_2099)), T0, 10), 10)


@pytest.mark.parametrize("wild", [YEAR_2099, T0 + 100, 0, None, "soon", 1e300, True])
def test_one_wild_timestamp_within_a_frame_costs_only_that_sample(wild):
    time = [T0 + index for index in range(12)]
    time[5] = wild
    bench = Bench().send({"t": time, "tj": TRIANGLE * 3})
    assert bench.fields("samples", "rejected", "cycles") == (11, 1, 3)


@pytest.mark.parametrize("pace", [4.0, 0.0], ids=["live", "as a backlog"])
@pytest.mark.parametrize("restart_at", [0.0, T0 - 3600, T0 + 1000, T0 + 1980, YEAR_2099])
def test_a_clock_that_steps_loses_no_wear_and_keeps_the_rate(restart_at, pace):
    bench = run(Bench(), T0, 500, pace=pace)
    assert_whole(run(bench, restart_at, 500, noise=1, pace=pace), 1000)
    assert bench.fields("clock_steps", "clock_fault", "rejected") == (1, True, 0)
    assert abs(bench.report()["last_sample_time"] - T0) < 4100


def test_a_clock_that_restarts_from_1970_again_and_again_and_is_then_set():
    bench = Bench()
    for boot in range(4):
        run(bench, 0.0, 50, noise=boot)
    assert_whole(run(bench, bench.now + 4, 50), 250)
    assert bench.report()["clock_steps"] == 4


def test_milliseconds_stay_milliseconds_after_a_restart_from_zero():
    bench = Bench()
    for start in (T0, 0):
        for index in range(20):
            bench.send(frame((start + 4 * index) * 1000), after=4)
    assert_whole(bench, 40)


def test_a_clock_that_is_put_right_leaves_no_gap():
    bench = run(run(Bench(), T0, 50), T0 - 7200, 50)
    assert_whole(run(bench, T0 + 400, 50), 150)


@pytest.mark.parametrize("restart_at", [0.0, T0 - 600])
def test_frames_from_both_sides_of_a_step_may_be_delivered_again(restart_at, tmp_path):
    bench = run(run(Bench(tmp_path), T0, 50), restart_at, 10, noise=1)
    bench.commit()
    bench.restart()
    run(run(bench, T0 + 160, 10, pace=0), restart_at, 20, noise=1, pace=0)
    assert_whole(bench, 70)


def test_held_samples_survive_a_restart_and_count_once_nothing_contradicts_them(tmp_path):
    bench = run(Bench(tmp_path), T0, 10).send(frame(T0 - 3600), after=4)
    assert bench.commit().reports[0]["held"] == 4
    bench.restart().commit()
    assert bench.commit(after=6).reports[0]["held"] == 0
    assert_whole(bench, 11)


def test_a_gateway_without_a_clock_counts_by_the_controllers():
    bench = run(Bench(now=20.0), T0, 100)
    bench.now += T0
    bench.monitor.shift_clock(T0, bench.now)
    assert bench.report()["silent_s"] == 0
    assert_whole(run(bench, T0 + 400, 100), 200)


@pytest.mark.parametrize("step", [T0, -7200.0])
def test_samples_without_time_keep_their_rate_when_the_gateways_clock_steps(step):
    bench = Bench(now=20.0 if step > 0 else T0)
    for half in range(2):
        for tj in TRIANGLE * 50:
            bench.send(tj, after=1)
        if not half:
            bench.now += step
            bench.monitor.shift_clock(step, bench.now)
    assert_whole(bench, 100)


def test_a_retained_frame_counts_once_and_never_as_a_new_clock():
    bench = run(Bench().send(frame(T0), retained=True), T0 + 4, 5)
    for _ in range(5):
        bench.send(frame(T0), retained=True).send(frame(0), retained=True).send(99, retained=True)
    assert_whole(bench, 6)


def test_a_reboot_and_a_clock_set_again_may_all_be_delivered_again(tmp_path):
    bench = Bench(tmp_path)
    for _ in range(2):
        for noise, t0 in enumerate((T0, 0.0, 0.0, T0 + 300)):
            run(bench, t0, 10, noise=noise % 3, pace=0)
        bench.commit()
        bench.restart()
    assert bench.fields("samples", "repeated", "rejected", "clock_steps") == (160, 160, 0, 3)


def test_a_single_sample_dated_zero_is_a_stray():
    bench = run(Bench(), T0, 10).send({"t": 0, "tj": 40})
    assert_whole(run(bench, T0 + 40, 10), 20)
    assert bench.fields("rejected_by_reason", "clock_steps") == ({"stray_time": 1}, 0)


@pytest.mark.parametrize(
    "stray",
    [
        frame(T0 + 1800, noise=3),
        frame(T0 + 90_000, noise=3),
        {"t": [T0 + 39.5, T0 + 1800.5], "tj": [70, 70]},
        70,
    ],
    ids=["soon", "at about the gateway's time", "the last of a frame", "a bare number"],
)
def test_a_stray_that_could_have_been_a_gap_blocks_nothing(stray):
    bench = run(Bench(now=T0 + 90_000), T0, 10, pace=0).send(stray)
    report = run(bench, T0 + 40, 990, pace=0).wait(5).report()
    assert 4000 <= report["samples"] <= 4002 and report["clock_steps"] == 0
    assert report["damage"] == pytest.approx(1000 / LIFE, rel=2e-3)
    assert report["observed_h"] * 3600 == pytest.approx(4000, abs=5)
    assert report["last_sample_time"] == T0 + 3999


def test_a_backfill_counts_once_even_if_it_runs_on_into_what_was_counted():
    bench = run(run(Bench(now=T0 + 900), T0, 10, pace=0), T0 + 400, 50, pace=0)
    run(bench, T0 + 40, 160, pace=0)
    assert bench.fields("samples", "repeated", "rejected") == (4 * 170, 4 * 50, 0)
    assert bench.report()["damage"] == pytest.approx(169.5 / LIFE, rel=1e-3)


def test_a_backfill_in_bursts_between_live_frames_invents_no_cycles():
    bench = Bench(now=T0 + 5000).send({"t0": T0, "dt": 1, "tj": [40] * 4})
    for index in range(250):
        if index % 5 == 0:
            bench.send({"t0": T0 + 5000 + 4 * (index // 5), "dt": 1, "tj": [40] * 4}, after=4)
        bench.send({"t0": T0 + 4 + 4 * index, "dt": 1, "tj": [100] * 4})
    assert bench.fields("samples", "cycles", "repeated", "rejected") == (1204, 1, 0, 0)


def test_one_late_frame_counts_and_is_no_clock_step(tmp_path):
    bench = run(run(Bench(tmp_path), T0, 5), T0 + 60, 5).send(frame(T0 + 20))
    bench.commit()
    bench.commit(after=10)
    run(bench, T0 + 80, 1)
    assert bench.fields("samples", "rejected", "clock_steps") == (48, 0, 0)


@pytest.mark.parametrize("single", [False, True], ids=["frames", "single samples"])
@pytest.mark.parametrize("back", [100, 600, 3600])
def test_a_step_back_is_told_from_a_replay_though_the_idle_temperature_repeats(back, single):
    bench, random = Bench(now=T0 + 3600), np.random.default_rng(back)
    for start in (*range(0, 3600, 4), *range(3600 - back, 3600, 4)):
        tj = [40, int(random.integers(80, 110)), 40, 40]
        if single:
            for index, value in enumerate(tj):
                bench.send({"t": T0 + start + index, "tj": value})
        else:
            bench.send({"t0": T0 + start, "dt": 1, "tj": tj})
    assert bench.fields("samples", "clock_steps") == (3600 + back, 1)


def test_a_part_of_the_past_sent_again_in_real_time_is_no_clock_step():
    bench = run(run(Bench(), T0, 3000), T0 + 5000, 20)
    assert_whole(run(bench, T0 + 12_000, 1), 3001)


def test_a_repeat_after_a_step_back_does_not_hold_up_the_samples_behind_it():
    bench = run(run(Bench(), T0, 100), T0, 20, noise=1)
    for index in range(80, 120):
        for each in (index, max(index - 2, 80)):
            bench.send({"t": T0 + each, "tj": 40 + each % 7})
    assert bench.fields("samples", "clock_steps") == (520, 1)
