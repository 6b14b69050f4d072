"""What real firmware sends. The expected values are those of the same samples sent cleanly."""

import json

import numpy as np
import pytest

from tests.agent.bench import Bench
from tests.agent.monitor.streams import counted, in_turn, messages, rounded, temperatures
from tests.pulses import DEVICE, T0, pulses
from tjwatch.monitor import saving

HOUR_LATER = T0 + 3600
SIZES = pytest.mark.parametrize("size", [1, 10], ids=["samples", "frames"])


def assert_like(report, clean, rel=1e-9):
    assert report["samples"] == clean["samples"]
    assert report["damage"] == pytest.approx(clean["damage"], rel=rel)
    assert report["observed_h"] == pytest.approx(clean["observed_h"], rel=max(rel, 1e-6))


@pytest.mark.parametrize("bad", [None, {"t": HOUR_LATER, "tj": 3276.7}, {"t": 0, "tj": -999}])
@SIZES
def test_a_rejected_sample_moves_no_clock(bad, size):
    good = messages(temperatures(600), size)
    report = counted(in_turn([bad] * len(good), good), now=HOUR_LATER)
    assert_like(report, counted(good))
    assert (report["rejected"], report["clock_steps"], report["gaps"]) == (len(good), 0, 0)


def test_undated_numbers_between_dated_frames_are_rejected_and_named():
    good = messages(temperatures(600), 10)
    report = counted(in_turn(good, [150] * 60), now=HOUR_LATER)
    assert_like(report, counted(good))
    assert report["rejected_by_reason"] == {"mixed_clocks": 60}
    assert "mixed_clocks" in report["warnings"]
    assert counted(in_turn([150] * 60, good), now=HOUR_LATER)["samples"] == 601


def test_a_slow_sender_loses_nothing_while_its_new_clock_is_in_doubt():
    tj = temperatures(40)
    sent = messages(tj[:20], 1, dt=60) + messages(tj[20:], 1, T0 - 86400, dt=60)
    bench = Bench()
    for message in sent:
        assert bench.send(message).wait(60).reload().fields("held") == (0,)
    assert bench.fields("samples", "clock_steps", "rejected_by_reason") == (40, 1, {})


@pytest.mark.parametrize("dated_first", [True, False])
def test_firmware_may_gain_or_lose_its_timestamps(dated_first):
    tj = temperatures(400)
    dated, half = messages(tj, 1, T0 + 1), slice(0, 200) if dated_first else slice(200, 400)
    sent = tj.tolist()
    sent[half] = dated[half]
    assert_like(counted(sent, pace=1, now=T0), counted(dated))


@pytest.mark.parametrize("pace", [0, 5])
@pytest.mark.parametrize("ahead_s", [10 * 86400, 2e9])
def test_bad_messages_between_good_frames_change_nothing(pace, ahead_s):
    good, sent = messages(temperatures(600), 10), []
    for index, message in enumerate(good):
        far = {"t": T0 + ahead_s + index, "tj": 120}
        bad = [b'{"t": 1', b'{"t": %d, "tj": NaN}' % HOUR_LATER, {"tj": 999}, far, far]
        sent += [bad[index % 5], message]
    assert_like(counted([*sent[1:], *good[-2:]], pace, HOUR_LATER), counted(good))


@pytest.mark.parametrize("digits", [0, 1])
@pytest.mark.parametrize("start", [0, 3000, 6400])
@pytest.mark.parametrize("t0", [T0, 5.0], ids=["dates", "uptime"])
def test_samples_sent_again_with_rounded_values_are_repeats(t0, start, digits):
    good = messages(temperatures(7300), 100, t0)
    again = [rounded(each, digits) for each in good[start // 100 :][:9]]
    for sent in (good + again, good[:-1] + again[:-1] + good[-1:]):
        report = counted(sent)
        assert (report["samples"], report["clock_steps"], report["rejected"]) == (7300, 0, 0)


def test_covered_samples_are_repeats_whatever_their_value_if_the_stream_goes_on():
    tj = temperatures(1000)
    good = messages(tj, 10)
    report = counted(good[:80] + messages(tj + 30, 10)[20:60] + good[80:])
    assert_like(report, counted(good))
    assert report["repeated"] == 400


@pytest.mark.parametrize("pace", [0, 4])
@pytest.mark.parametrize("before", [0, 600], ids=["from before the record", "in a gap"])
@pytest.mark.parametrize("live_first", [True, False])
@SIZES
def test_a_backlog_may_alternate_with_live_frames(size, live_first, before, pace):
    good = messages(temperatures(before + 1200), size)
    start, half = before // size, 600 // size
    backlog, live = good[start : start + half], good[start + half :]
    mixed = in_turn(live, backlog) if live_first else in_turn(backlog, live)
    report = counted(good[:start] + mixed, pace)
    assert_like(report, counted(good), rel=0.05)
    assert report["last_sample_time"] == T0 + before + 1199


def test_a_late_backfill_invents_no_swing_and_fills_the_gap():
    good = messages(np.linspace(40, 100, 900), 10)
    bench = Bench(now=HOUR_LATER)
    for part in (good[:30], good[60:], good[30:60], good[30:60]):
        for message in part:
            bench.send(message)
        bench.wait(60).reload()
    # The backfill's own 20 K are a half cycle. Counted where it came, it would add 40 K.
    assert bench.fields("samples", "repeated", "cycles", "tj") == (900, 300, 1, 100)
    assert bench.fields("coverage", "clock_steps") == (pytest.approx(1), 0)
    assert bench.report()["damage"] == pytest.approx(counted(good)["damage"], rel=0.02)


@pytest.mark.parametrize("pace", [0, 1])
@pytest.mark.parametrize("start", [0, 1, 4])
@SIZES
def test_swapped_frames_are_put_in_order(size, start, pace):
    good = messages(temperatures(600), size)
    end = len(good) - start % 2
    sent = good[:start] + in_turn(good[start + 1 : end : 2], good[start:end:2]) + good[end:]
    assert_like(counted(sent, pace), counted(good), rel=1e-9 if start == 4 else 0.05)


def test_a_backlog_may_come_newest_first():
    good = messages(temperatures(900), 10)
    assert_like(counted(good[:30] + good[60:] + good[59:29:-1]), counted(good))


def test_frames_and_the_samples_in_one_may_come_in_any_order():
    random, tj = np.random.default_rng(0), temperatures(600)
    good, order = messages(tj, 10), random.permutation(600)
    assert_like(counted([{"t": (T0 + order).tolist(), "tj": tj[order].tolist()}]), counted(good))
    assert_like(counted([*good[:2], *random.permutation(good[2:])]), counted(good))


def test_a_stream_in_order_is_never_held_though_it_has_gaps_and_bad_samples():
    bench, time = Bench(), T0
    for index in range(200):
        pause = 30 if index % 40 == 39 else 1
        time += pause
        bench.send({"t": time, "tj": None if index % 7 == 6 else 50}, after=pause)
        assert not bench.monitor.devices[DEVICE].is_holding


def test_a_frame_behind_a_lost_one_waits_for_three_seconds(tmp_path):
    bench = Bench(tmp_path, now=HOUR_LATER)
    for message in np.delete(messages(temperatures(50), 10), 3):
        bench.send(message)
    assert bench.commit().reports[0]["held"] == 10
    bench.restart().commit(after=1)
    assert bench.commit(after=2.1).reports[0]["samples"] == 40


def boots(noise_k, size, digits=2, labelled=False):
    random, sent = np.random.default_rng(1), []
    for boot in range(6):
        tj = (temperatures(60, noise_k=0) + random.normal(0, noise_k, 60)).round(digits)
        sent += [each | ({"boot": boot} if labelled else {}) for each in messages(tj, size, 12.0)]
    return sent


@pytest.mark.parametrize("size", [1, 10, 60])
@pytest.mark.parametrize(("noise_k", "digits"), [(0.05, 2), (0.1, 1), (0.4, 0)])
def test_short_boots_under_a_similar_load_all_count(noise_k, digits, size):
    sent = boots(noise_k, size, digits)
    report = counted(sent + sent[len(sent) // 3 :])
    assert (report["samples"], report["clock_steps"], report["repeated"]) == (360, 5, 240)


@SIZES
def test_identical_boots_are_told_apart_by_boot_or_by_their_pace(size):
    sent = boots(0, size, labelled=True)
    assert counted(sent + sent)["samples"] == 360
    assert counted(boots(0, size), pace=size)["samples"] == 360


def test_within_one_boot_a_covered_sample_is_a_repeat_for_certain():
    tj = temperatures(100)
    sent = [each | {"boot": "a"} for each in messages(tj, 10, 0.0) + messages(tj + 9, 10, 0.0)]
    assert counted(sent)["samples"] == 100


def test_a_new_boot_with_a_running_clock_is_no_step():
    sent = [each | {"boot": n // 4} for n, each in enumerate(messages(temperatures(200), 10))]
    report = counted(sent)
    assert (report["samples"], report["clock_steps"], report["coverage"]) == (200, 0, 1)


def coarse(tj, size):
    stamps = [T0 + index // 10 for index in range(len(tj))]
    if size == 1:
        return [{"t": t, "tj": each} for t, each in zip(stamps, tj.tolist(), strict=True)]
    return [
        {"t": stamps[start : start + size], "tj": tj[start : start + size].tolist()}
        for start in range(0, len(tj), size)
    ]


@pytest.mark.parametrize("size", [1, 7, 10, 25, 200])
@pytest.mark.parametrize("square", [False, True])
def test_samples_that_share_a_timestamp_are_spread_over_it(size, square):
    tj = np.tile(np.repeat([40.0, 100.0], [15, 10]), 8) if square else temperatures(200)
    report, clean = counted(coarse(tj, size)), counted(messages(tj, 10, dt=0.1))
    assert_like(report, clean, rel=1e-5)
    assert (report["cycles"], report["rejected"]) == (clean["cycles"], 0)


@pytest.mark.parametrize("size", [1, 7])
@pytest.mark.parametrize("again", [0, 1, 5, 12])
def test_shared_timestamps_count_once_through_kills(size, again):
    tj, bench = temperatures(400), Bench(now=HOUR_LATER)
    sent = coarse(tj, size)
    for index, message in enumerate(sent):
        bench.send(message)
        if index % (43 // size) == 43 // size - 1:
            bench.reload()
            for each in sent[max(index + 1 - again, 0) : index + 1]:
                bench.send(each)
    assert_like(bench.report(), counted(messages(tj, 10, dt=0.1)), rel=0.02)


def test_a_reading_that_is_published_again_and_again_is_no_coarse_clock():
    good = messages(temperatures(50), 1, dt=10)
    report = counted([each for each in good for _ in range(10)], pace=1)
    assert (report["samples"], report["repeated"]) == (50, 450)


@pytest.mark.parametrize(("night", "observed_h"), [(0, 25), (None, 2)])
def test_a_night_of_sentinels_is_idle_time_and_one_of_faults_is_not(night, observed_h):
    sent = [pulses(900), *({"t": T0 + 3600 * hour, "tj": night} for hour in range(2, 24))]
    report = counted(
        [*sent, pulses(900, T0 + 86400)], devices=[{"sentinels": [0], "silence": "idle"}]
    )
    assert report["observed_h"] == pytest.approx(observed_h)
    assert (report["rejected_share"] == 0) == (night == 0)


@pytest.mark.parametrize("tj", [[200, 60, 60], [60, 200, 60], [60, 60, 200], [90, 60, 60]])
@pytest.mark.parametrize("after_a_gap", [False, True])
@SIZES
def test_only_the_spike_is_dropped_even_if_it_comes_first(tj, after_a_gap, size):
    bench = Bench(devices=[{"max_slew_k_per_s": 20}], now=HOUR_LATER)
    earlier = messages(np.full(10, 60.0), size, T0 - 600) if after_a_gap else []
    for message in earlier + messages(np.array(tj + [60.0] * 17), size):
        bench.send(message).reload()
    expected = (19 + 10 * after_a_gap, 0, {"slew": 1})
    assert bench.fields("samples", "cycles", "rejected_by_reason") == expected


@pytest.mark.parametrize("junk", [None, {"t": T0, "tj": 999}, {"t": 4e9, "tj": 50}])
def test_junk_names_take_no_place(junk):
    bench = Bench(limits={"max_devices": 2})
    for index in range(150):
        bench.send(junk, f"junk/{index}/x")
    for name in ("a/b/1", "junk/0/x", "a/b/3", "junk/1/x"):
        bench.send(pulses(1), name)
    assert [each["device"] for each in bench.monitor.reports()] == ["a/b/1", "junk/0/x"]
    assert bench.refusals == ["too_many_devices"] * 2
    assert len(bench.monitor.devices) <= 102


def test_the_state_stays_small_whatever_comes():
    bench, random = Bench(now=T0 + 1e6), np.random.default_rng(0)
    for _ in range(400):
        start = random.choice([0, T0]) + random.integers(0, 100_000)
        bench.send(
            {"t0": float(start), "dt": 1, "tj": random.uniform(40, 90, 20).tolist()}, after=1
        )
    parts = saving.slow_parts(bench.wait(4).monitor.devices[DEVICE])
    assert len(json.dumps([parts[name] for name in ("clock", "holes", "former_clocks")])) < 30_000
    assert len(parts["held"]) <= 32
    report = bench.report()
    assert sum(report[name] for name in ("samples", "repeated", "rejected", "held")) == 8000
